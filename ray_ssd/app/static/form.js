// The form, drawn from the sections that the server describes. It knows no family.

import { button, byId, element } from "./dom.js";

const idOf = (place) => place.map(encodeURIComponent).join(".");
const REQUIRED = ["model", "design", "criterion"];
// A longer value gets a line to itself.
const SHORT = 20;
const opened = new Map();
let layout;

function control(field, change) {
  const id = idOf(field.place);
  const attributes = { id, "aria-describedby": `${id}:help ${id}:fault` };
  if (field.choices.length) {
    const options = field.default ? field.choices : [["", "–"], ...field.choices];
    const select = element("select", attributes, options.map(([value, text]) => element("option", { value }, text)));
    select.onchange = () => change({ place: field.place, typed: select.value, chosen: true }, field);
    return select;
  }
  const input = element("input", { ...attributes, placeholder: field.default, autocomplete: "off", spellcheck: false });
  input.oninput = () => change({ place: field.place, [field.is_text ? "written" : "typed"]: input.value }, field);
  if (!field.suggestions.length) return input;
  input.setAttribute("list", `${id}:list`);
  return [input, element("datalist", { id: `${id}:list` }, field.suggestions.map((value) => element("option", { value })))];
}

function row(field, change) {
  const id = idOf(field.place);
  return element("div", { class: "field" },
    element("div", {}, element("label", { for: id }, field.label), element("small", { id: `${id}:help` }, field.help)),
    control(field, change),
    element("p", { id: `${id}:fault`, class: "fault" }));
}

function block(section, next, change) {
  const id = idOf(section.place);
  const list = section.place.filter((key) => typeof key === "string");
  const noun = section.title.replace(/ \d+$/, "").toLowerCase();
  const add = button({ id: `${idOf(list)}:add`, class: "quiet" }, () => change({ place: list, add: true }),
    `+ ${section.fields.length ? "Another" : "Add a"} ${noun}`);
  const fault = element("p", { id: `${id}:fault`, class: "fault" });
  if (!section.fields.length) return element("div", { class: "offer" }, add, fault);
  const remove = button({ id: `${id}:remove`, class: "quiet", "aria-label": `Remove ${section.title}` },
    () => change({ place: section.place }), "Remove");
  const summary = element("summary", { id: `${id}:summary` }, section.title);
  const details = element("details", { id: `${id}:section` }, summary,
    section.help && element("p", { class: "help" }, section.help),
    fault,
    section.fields.map((field) => row(field, change)),
    !REQUIRED.includes(section.table) &&
      element("div", { id: `${id}:actions`, class: "actions" }, section.repeats && next?.table !== section.table && add, remove));
  details.open = opened.get(id) ?? (section.given || REQUIRED.includes(section.table));
  summary.onclick = () => opened.set(id, !details.open);
  return details;
}

// The field that is being typed in keeps its text and its caret, even if the form around it changes.
export function drawForm({ sections, fault, place }, change, typing) {
  const focused = byId("form").contains(document.activeElement) ? document.activeElement : null;
  const now = JSON.stringify(sections, (key, value) => (key === "value" || key === "given" ? undefined : value));
  if (now !== layout) {
    layout = now;
    const within = focused?.closest("details")?.id;
    const { value, selectionStart, selectionEnd } = focused ?? {};
    byId("form").replaceChildren(...sections.map((section, index) => block(section, sections[index + 1], change)));
    if (byId(within)) byId(within).open = true;
    const heir = focused && (byId(focused.id) ?? byId(within)?.firstChild ?? byId("show-form"));
    heir?.focus();
    if (heir?.tagName === "INPUT") Object.assign(heir, { value, selectionStart, selectionEnd });
  }
  for (const section of sections) {
    byId(`${idOf(section.place)}:actions`)?.toggleAttribute("hidden", !section.given);
    // A removed table's button is gone, and its heading takes the focus.
    if (!section.given && focused?.id === `${idOf(section.place)}:remove`) byId(`${idOf(section.place)}:summary`)?.focus();
  }
  for (const field of sections.flatMap((section) => section.fields)) {
    const input = byId(idOf(field.place));
    if (input === document.activeElement && typing && input.tagName === "INPUT") continue;
    input.value = field.value || (field.choices.length ? field.default : "");
    const lengths = field.choices.length ? field.choices.map(([, label]) => label.length) : [field.value.length];
    input.parentNode.classList.toggle("wide", Math.max(...lengths) > SHORT);
  }
  showFault(fault, place);
}

export function showFault(fault, place = []) {
  for (const note of byId("form").querySelectorAll(".fault")) note.textContent = "";
  for (const input of byId("form").querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
  const note = fault && byId(`${idOf(place)}:fault`);
  if (!note) return;
  note.textContent = fault;
  note.parentNode.querySelector(":scope > input, :scope > select")?.setAttribute("aria-invalid", "true");
  note.closest("details")?.setAttribute("open", "");
}

export const forgetLayout = () => {
  opened.clear();
  layout = undefined;
};
