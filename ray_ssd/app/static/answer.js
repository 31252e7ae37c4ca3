// An answer: n, the figures that go with it, the curve, the looks, the priors and the paragraph.

import { count, curveChart, densityChart } from "./charts.js";
import { byId, element } from "./dom.js";

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const percent = (p, digits) => `${(100 * p).toFixed(digits)}%`;
const errorRate = (p) => (p > 0 && p < 1e-5 ? "< 0.001%" : percent(p, p < 0.001 ? 3 : 2));
const error = (se) => (se ? `standard error ${(100 * se).toPrecision(1)}%` : "no simulation error");
const card = (title, ...content) => element("section", { class: "card" }, element("h2", {}, title), content);
const help = (text) => element("p", { class: "help" }, text);

export const headline = ({ n, result }) => (n === null ? "No sample size" : `n ${result ? "=" : "≈"} ${count(n)}`);

function figures({ result, measure }) {
  const figure = (name, value, note) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, element("b", {}, value), element("small", {}, note)));
  if (!result) return figure(capital(measure), "…", "being checked");
  const stated = result.type_i_error !== null;
  const [alpha, se] = stated ? [result.type_i_error, result.type_i_error_se] : [result.boundary_error, result.boundary_error_se];
  const alphaName = `${result.arms ? "Family-wise type" : "Type"} I error${stated ? "" : " on H1's boundary"}`;
  const futility = result.binding === null ? "" : `, futility ${result.binding ? "obeyed" : "ignored"}`;
  const total = `${result.counted ?? ""} in total`.trim();
  return [
    figure(capital(measure), percent(result.probability, 1), error(result.probability_se)),
    alpha !== null && figure(alphaName, errorRate(alpha), error(se) + futility),
    // A null that lies far from H1 would make the design look safer than it is.
    stated && result.boundary_error > alpha + 2 * Math.hypot(se, result.boundary_error_se) + 1e-6 &&
      figure("On H1's boundary", errorRate(result.boundary_error), error(result.boundary_error_se) + futility),
    result.threshold !== null && figure(result.looks ? "Last threshold" : "Threshold", String(result.threshold), "for Pr(H1 | data)"),
    result.expected_n_total !== null && figure("Expected size", count(Math.round(result.expected_n_total)), total),
    result.events !== null && figure("Expected events", count(Math.round(result.events)), "in total"),
    result.enrol_total !== null && figure("To enrol", count(result.enrol_total), `${total}, for dropout`),
  ];
}

function looks({ header, rows, notes }) {
  const cells = (tag, row) => element("tr", {}, row.map((cell) => element(tag, {}, cell)));
  const table = element("table", {}, element("thead", {}, cells("th", header)), element("tbody", {}, rows.map((row) => cells("td", row))));
  return card("Stopping at each look",
    element("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": "The looks" }, table), help(notes.join(" ")));
}

function priors({ prior, densities }) {
  const panel = (density) => element("figure", {}, densityChart(density),
    element("figcaption", {}, density.name, element("small", {}, `${density.role} prior${density.log ? ", log scale" : ""}`)));
  return card("Priors", densities.length > 0 && element("div", { class: "densities" }, densities.map(panel)), help(prior));
}

export function drawAnswer(answer) {
  const { n, result } = answer;
  const unsettled = n !== null && result && !result.settled && result.interval;
  const range = unsettled ? ` Monte Carlo interval for n: ${result.interval.map((end) => count(+end.toFixed(1))).join(" to ")} (95%).` : "";
  const stable = result?.n_stable > n ? ` The curve dips again; the target stays met from n = ${count(result.n_stable)}.` : "";
  byId("answer").replaceChildren(element("div", {},
    element("p", { id: "n" }, headline(answer)),
    n !== null && element("p", { id: "sizes" }, `${capital(answer.sizes)}.`),
    help(`θ is ${answer.estimand}.${range}${stable}`),
    result?.message && element("p", { class: "caution" }, result.message),
    n !== null && [
      element("dl", {}, figures(answer)),
      element("h2", {}, `${capital(answer.measure)} against n`),
      curveChart(answer, Math.max(byId("answer").clientWidth, 280)),
    ]));
  if (!result) return;
  byId("details").replaceChildren(element("div", {},
    answer.looks && looks(answer.looks),
    priors(answer),
    n !== null && [
      card("For the protocol", answer.paragraph.split("\n\n").map((text) => element("p", { class: "prose" }, text))),
      element("details", { class: "card" }, element("summary", {}, "All that the check found"),
        element("pre", { class: "scroll", tabindex: 0 }, answer.printed)),
    ]));
}
