// The page's state is the text of one design file, and the changes that the server has not yet made to it.

import { drawAnswer, headline } from "./answer.js";
import { button, byId, element } from "./dom.js";
import { drawForm, forgetLayout, showFault } from "./form.js";
import { encoded, run } from "./server.js";

const STATUS = { working: "Working", rough: "Rough, not yet checked", checked: "Checked", none: "No answer", fault: "Not answered" };
const opening = await (await fetch("start")).json();
const earlier = [];
let name, text, changes = [], fileNotes, lastEdited, shown, reports, fitting;
// All that is being computed for the design as it stands. The next edit aborts it.
let current = new AbortController();

// Whatever is not of the present design is faded, inert and kept from download.
function setState(state, trouble = "") {
  const answered = ["rough", "checked", "none"].includes(state);
  document.body.dataset.state = state;
  byId("status").textContent = STATUS[state];
  byId("progress").textContent = byId("writing").textContent = "";
  Object.assign(byId("trouble"), { textContent: trouble, hidden: !trouble });
  byId("answer").inert = !answered;
  byId("details").inert = !answered || state === "rough";
  byId("glance").textContent = answered ? `${headline(shown)} · ${STATUS[state]}` : STATUS[state];
  for (const id of ["get-paragraph", "get-html", "get-docx"]) byId(id).disabled = state !== "checked";
  byId("get-design").disabled = changes.length > 0;
}

// The notice says what has just happened to the design, and stands until the next edit.
function ask({ upload, notice = "" } = {}) {
  const show = (state, trouble) => setState(state, [trouble, notice].filter(Boolean).join(" "));
  current.abort();
  current = new AbortController();
  reports = null;
  show("working");
  let read = false;
  run("answer", upload ? { file: upload.content } : { text, changes }, current.signal, {
    form(form) {
      if (upload) {
        remember();
        rename(upload.name, form.warnings);
        changes = [];
      }
      if (form.dropped.length) notice = `That choice removed ${form.dropped.join("; ")}. Undo goes back.`;
      const typing = changes.length > 0;
      [text, changes, read] = [form.text, [], true];
      if (byId("text").value !== text) byId("text").value = text;
      byId("text-fault").textContent = form.fault ?? "";
      byId("form").inert = false;
      drawForm(form, change, typing);
      show(form.fault ? "fault" : "working", form.fault);
    },
    progress: (line) => (byId("progress").textContent = line),
    answer(answer) {
      drawAnswer((shown = answer));
      show(!answer.result ? "rough" : answer.n === null ? "none" : "checked");
    },
    error(message) {
      if (upload && !read) return refuse(upload.name, message);
      show("fault", message);
      if (read) return;
      if (changes.length) return showFault(message, changes.splice(0).at(-1).place);
      // The form cannot show a text that cannot be read.
      byId("text-fault").textContent = message;
      byId("form").inert = true;
    },
  });
}

const refuse = (file, why) => ask({ notice: `${file} was not opened, and the design is still ${name}. ${why}` });

// A run of edits to one field is undone as one.
function remember(edited) {
  if (text !== undefined && (!edited || edited !== lastEdited)) earlier.push([name, text, fileNotes]);
  lastEdited = edited;
  byId("undo").disabled = !earlier.length;
}

function change(made, field) {
  // One family's values mean nothing in another, so its starter takes their place.
  if (field?.key === "family" && Object.hasOwn(opening.starters, made.typed)) {
    const notice = `The starter ${made.typed} has replaced the whole design. Undo goes back.`;
    return open(`${made.typed}.toml`, opening.starters[made.typed], [], notice);
  }
  // Until the form is redrawn, its buttons point at entries that may have moved.
  if (!field && changes.some((pending) => !("typed" in pending || "written" in pending))) return;
  const edited = field && !made.chosen && JSON.stringify(made.place);
  if (edited && edited === lastEdited) changes.pop();
  remember(edited);
  changes.push(made);
  ask();
}

function rename(to, notes = []) {
  byId("name").textContent = name = to;
  fileNotes = notes;
  byId("notes").replaceChildren(...notes.map((note) => element("li", {}, note)));
  byId("notes").hidden = !notes.length;
  forgetLayout();
}

function restore(to, content, notes, notice) {
  rename(to, notes);
  byId("text").value = text = content;
  changes = [];
  byId("form").inert = !byId("form").contains(document.activeElement);
  ask({ notice });
}

function open(...design) {
  remember();
  showStudy(false);
  restore(...design);
}

function save(file, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  element("a", { href, download: file }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function saveReport(file) {
  const { signal } = current;
  const writing = (reports ??= (async () => {
    let files;
    byId("writing").textContent = "Writing the report…";
    await run("report", { text }, signal, {
      files: (written) => ([files, byId("writing").textContent] = [written, ""]),
      error: (message) => ([reports, byId("writing").textContent] = [null, message]),
    });
    return files;
  })());
  const files = await writing;
  if (files && !signal.aborted) save(file, Uint8Array.from(atob(files[file]), (c) => c.charCodeAt(0)));
}

function showFile(wanted) {
  byId("form").hidden = byId("show-file").ariaPressed = wanted;
  byId("file").hidden = byId("show-form").ariaPressed = !wanted;
}

function showStudy(wanted) {
  document.querySelector("main").hidden = byId("glance").hidden = byId("show-study").ariaPressed = wanted;
  byId("study").hidden = !wanted;
}

// Commas part a list, but for those in double quotes.
function listIn(option, typed) {
  if (["missing", "event"].includes(option) && /\d,\d/.test(typed.replace(/"[^"]*"/g, ""))) {
    throw new Error(`${typed} could be one number or several. Put a space after the comma, or the number in double quotes.`);
  }
  return Array.from(typed.matchAll(/"([^"]*)"|[^,\s][^,]*/g), ([whole, quoted]) => quoted ?? whole.trim());
}

function pilotOptions() {
  const options = {};
  for (const input of byId("pilot-form").querySelectorAll("[name]")) {
    const typed = input.value.trim();
    if (input.type === "checkbox") options[input.name] = input.checked;
    else if (typed) options[input.name] = "list" in input.dataset ? listIn(input.name, typed) : typed;
  }
  return options;
}

byId("pilot-form").onsubmit = async (event) => {
  event.preventDefault();
  const [file] = byId("pilot-file").files;
  const error = (message) => (byId("pilot-fault").textContent = message);
  error("");
  fitting?.abort();
  const { signal } = (fitting = new AbortController());
  byId("pilot-status").textContent = "Reading the pilot…";
  try {
    const request = { name: file.name, file: await encoded(file), options: pilotOptions() };
    // A solve that is under way would keep the pilot waiting.
    if (["working", "rough"].includes(document.body.dataset.state)) current.abort();
    await run("pilot", request, signal, {
      pilot(made) {
        byId("pilot").close();
        open(`${file.name.replace(/\.[^.]*$/, "")}.toml`, made.text, made.notes);
      },
      error,
    });
    if (current.signal.aborted) ask();
  } catch ({ message }) {
    error(message);
  }
  if (signal === fitting.signal) byId("pilot-status").textContent = "";
};
byId("pilot").onclose = () => fitting?.abort();

byId("upload").onchange = async ({ target }) => {
  const [file] = target.files;
  showStudy(false);
  try {
    ask({ upload: { name: file.name, content: await encoded(file) } });
  } catch ({ message }) {
    refuse(file.name, message);
  }
  target.value = "";
};

byId("text").oninput = () => {
  remember("text");
  [text, changes] = [byId("text").value, []];
  ask();
};

byId("undo").onclick = () => {
  restore(...earlier.pop());
  lastEdited = undefined;
  byId("undo").disabled = !earlier.length;
};

byId("starter-list").append(...Object.entries(opening.starters).map(([starter, content]) => {
  const choose = () => {
    byId("starters").close();
    open(`${starter}.toml`, content);
  };
  return button({ id: `starter:${starter}` }, choose, element("b", {}, starter), element("small", {}, content.split("\n")[0].slice(2)));
}));

byId("choose").onclick = () => byId("starters").showModal();
byId("from-pilot").onclick = () => {
  // An option that is left from the last pilot must not act unseen.
  for (const input of byId("pilot-form").querySelectorAll("details [name]")) {
    if (input.type === "checkbox" ? input.checked : input.value) input.closest("details").open = true;
  }
  byId("pilot").showModal();
};
byId("open").onclick = () => byId("upload").click();
byId("show-form").onclick = () => showFile(false);
byId("show-file").onclick = () => showFile(true);
byId("show-study").onclick = () => showStudy(byId("study").hidden);
byId("get-design").onclick = () => save(name, text);
byId("get-paragraph").onclick = () => save("paragraph.txt", `${shown.paragraph}\n`);
byId("get-html").onclick = () => saveReport("report.html");
byId("get-docx").onclick = () => saveReport("report.docx");
byId("glance").onclick = () => scrollTo(0, 0);

let drawnWidth;
new ResizeObserver(([{ contentRect: { width } }]) => {
  if (shown && width && width !== drawnWidth) requestAnimationFrame(() => drawAnswer(shown));
  drawnWidth = width;
}).observe(byId("answer"));

open(opening.name, opening.text, opening.warnings);
if (opening.study) {
  Object.assign(byId("show-study"), { hidden: false, textContent: `Study: ${opening.study}` });
  document.querySelector("#study iframe").src = "study/report.html";
  showStudy(true);
}
