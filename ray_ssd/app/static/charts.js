// The curve and the priors as SVG, drawn at the width that they will have, so that their text keeps its size.

import { shape } from "./dom.js";

export const count = (x) => x.toLocaleString("en", { maximumSignificantDigits: 10 });
const scale = (low, high, from, to) => (x) => from + ((x - low) / (high - low || 1)) * (to - from);
const path = (points) => `M${points.map((point) => point.map((x) => x.toFixed(1))).join("L")}`;
const line = (kind, ...points) => shape("path", { class: kind, d: path(points) });
const text = (x, y, anchor, words, kind = "") => shape("text", { x, y, "text-anchor": anchor, class: kind }, words);

function ticks(low, high, most, least = 0) {
  const rough = Math.max((high - low) / most, least) || 1;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((multiple) => unit * multiple >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step + 0);
}

export function curveChart({ curve, n, target, measure }, width) {
  const height = width < 500 ? 220 : 290, left = 42, right = width - 14, top = 12, bottom = height - 40;
  const [first, last] = [curve[0][0], curve.at(-1)[0]];
  const floor = Math.max(0, Math.floor(10 * Math.min(target, ...curve.map(([, p]) => p)) - 0.3) / 10);
  const x = scale(first, last, left, right), y = scale(floor, 1, bottom, top);
  const edge = (side) => curve.map(([size, p, se]) => [x(size), y(Math.min(1, Math.max(floor, p + side * 1.96 * se)))]);
  const at = curve.find(([size]) => size === n)?.[1] ?? target;
  const label = `The ${measure} against n. It reaches ${count(100 * target)}% at n = ${count(n)}.`;
  return shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label, id: "curve" },
    ticks(floor, 1, 5).map((p) => [line("grid", [left, y(p)], [right, y(p)]), text(left - 8, y(p) + 4, "end", `${count(100 * p)}%`)]),
    ticks(first, last, width / 80, 1).map((size) => text(x(size), bottom + 18, "middle", count(size))),
    text((left + right) / 2, height - 3, "middle", "n"),
    line("band", ...edge(1), ...edge(-1).reverse()),
    line("guide", [left, y(target)], [right, y(target)]),
    line("guide", [x(n), y(at)], [x(n), bottom]),
    text(left + 4, y(target) + (target > 0.96 ? 16 : -6), "start", `target ${count(100 * target)}%`),
    line("curve", ...edge(0)),
    shape("circle", { cx: x(n), cy: y(at), r: 5.5 }),
    text(x(n) + 8, bottom - 8, "start", `n = ${count(n)}`, "marked"));
}

export function densityChart({ name, role, x: values, height, log }) {
  const places = log ? values.map(Math.log10) : values;
  const [low, high] = [places[0], places.at(-1)];
  const x = scale(low, high, 14, 206), y = scale(0, 1, 72, 4);
  const points = places.map((place, i) => [x(place), y(height[i])]);
  const mark = (place) => (log ? 10 ** place : place).toLocaleString("en", { maximumSignificantDigits: log ? 2 : 6, notation: log && Math.abs(place) > 3 ? "scientific" : "standard" });
  return shape("svg", { viewBox: "0 0 220 92", role: "img", "aria-label": `The ${role} prior's density: ${name}`, class: role },
    line("band", [x(low), y(0)], ...points, [x(high), y(0)]),
    line("curve", ...points),
    ticks(low, high, Math.max(Math.abs(low), Math.abs(high)) < 1000 && high - low > 0.05 ? 5.5 : 3).map((place) => text(x(place), 88, "middle", mark(place))));
}
