// The policy editor: colours, notes as one types, trying a request, and keeping the draft.
// The server checks the text and renders every answer; this only puts them in place.

const TYPING_PAUSE_MS = 350;

// Beyond this, a coloured copy would make typing slow.
const MOST_MIRRORED_CHARS = 200_000;
const MOST_COLOURED_CHARS_IN_A_LINE = 4000;

// The name of each group is the class that colours it. The last takes names whole, so that no
// keyword is found inside one.
const TOKENS = new RegExp(
  [
    /(?<remark>^\s*#.*)/,
    /(?<value>"[^"]*"|'[^']*'|“[^”]*”|\d[\d:./-]*(?![^\s;,()]))/,
    /(?<refusal>can\s*not(?![^\s;,()]))/,
    /(?<keyword>(?:can|access|for|up\s+to|per|if|when|where|and|or|not|in|match|like|contains|consumer-in-group)(?![^\s;,()]))/,
    /[^\s;,()=<>"]+/,
  ].map((part) => part.source).join("|"),
  "gi",
);

/** @typedef {{start: number, end: number, style: string}} Span */

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
function element(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no #${id}`);
  return found;
}

const editor = element("editor", HTMLFormElement);
const policy = element("policy", HTMLTextAreaElement);
const base = element("base", HTMLInputElement);
const mirror = element("mirror", HTMLElement);
const notes = element("notes", HTMLElement);
const trial = element("trial", HTMLFormElement);

// Colours

/**
 * @param {string} text One line.
 * @param {Span[]} marks Counted from the start of the line.
 */
function colouredLine(text, marks) {
  const spans = marks.map((mark) => ({ ...mark, style: "marked" }));
  for (const token of text.slice(0, MOST_COLOURED_CHARS_IN_A_LINE).matchAll(TOKENS)) {
    const style = Object.keys(token.groups ?? {}).find((name) => token.groups?.[name]);
    if (style) spans.push({ start: token.index, end: token.index + token[0].length, style });
  }
  const inside = spans.flatMap(({ start, end }) => [start, end]).filter((at) => at > 0 && at < text.length);
  const cuts = [...new Set([0, ...inside])].sort((a, b) => a - b);
  const line = document.createElement("div");
  line.className = marks[0]?.style ?? "";
  cuts.forEach((from, index) => {
    const piece = line.appendChild(document.createElement("span"));
    piece.textContent = text.slice(from, cuts[index + 1]);
    piece.className = spans.filter(({ start, end }) => start <= from && from < end).map(({ style }) => style).join(" ");
  });
  return line;
}

/** What each line of the mirror shows, so that only those that changed are drawn again. */
let drawn = /** @type {string[]} */ ([]);

/** @param {Span[]} marks */
function draw(marks) {
  const fits = policy.value.length <= MOST_MIRRORED_CHARS;
  editor.classList.toggle("mirrored", fits);
  let offset = 0;
  const lines = (fits ? policy.value.split("\n") : []).map((text) => {
    const own = marks
      .map(({ start, end, style }) => ({ start: start - offset, end: end - offset, style }))
      .filter(({ start, end }) => start <= text.length && (start >= 0 || end > 0));
    offset += text.length + 1;
    return { text, own, key: JSON.stringify(own) + text };
  });
  const most = Math.min(lines.length, drawn.length);
  let [head, tail] = [0, 0];
  while (head < most && lines[head].key === drawn[head]) head++;
  while (head + tail < most && lines.at(-1 - tail)?.key === drawn.at(-1 - tail)) tail++;
  for (const old of [...mirror.children].slice(head, drawn.length - tail)) old.remove();
  const next = mirror.children.item(head);
  for (const { text, own } of lines.slice(head, lines.length - tail)) {
    mirror.insertBefore(colouredLine(text, own), next);
  }
  drawn = lines.map(({ key }) => key);
}

// Asking the server

/**
 * Posts the text in the editor, and gives the HTML that answers it.
 * @param {string} path
 * @param {URLSearchParams} fields
 */
async function ask(path, fields = new URLSearchParams()) {
  // Escaping no more than needed keeps the largest policy within the server's limit.
  const body = `${fields}&policy=${policy.value.replace(/[%&+]/g, encodeURIComponent)}`;
  // The form's own URL names the provider, if the user acts for one.
  const reply = await fetch(path + new URL(editor.action).search, { method: "POST", body }).catch(() => null);
  if (!reply) throw new Error("The server cannot be reached. Your draft is kept in this browser.");
  if (reply.status === 401) throw new Error("You are signed out. Sign in again; your draft is kept in this browser.");
  if (!reply.headers.get("content-type")?.startsWith("text/html")) {
    throw new Error(`The server refused: ${(await reply.json()).error.message}.`);
  }
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  const failure = page.getElementById("failure");
  if (failure) throw new Error(failure.textContent);
  return [...page.body.childNodes];
}

/** @param {unknown} error */
function apology(error) {
  const line = document.createElement("p");
  line.className = "error";
  line.textContent = error instanceof Error ? error.message : String(error);
  return line;
}

/** @param {HTMLElement} note */
function placeOf(note) {
  return { start: Number(note.dataset.start), end: Number(note.dataset.end), style: note.className };
}

function drawNotes() {
  draw([...notes.querySelectorAll("li")].filter((note) => note.dataset.start).map(placeOf));
  const ruleLines = notes.querySelector("[data-rule-lines]")?.getAttribute("data-rule-lines")?.split(" ") ?? [];
  // Of several rules on a line, the first gives its number.
  const rules = new Map(ruleLines.map((line, index) => /** @type {const} */ ([Number(line), index + 1])).reverse());
  [...mirror.children].forEach((line, index) => {
    line.setAttribute("data-rule", rules.has(index + 1) ? `rule ${rules.get(index + 1)}` : "");
  });
}

let isChecking = false;

/** One check at a time; an answer about an older text is dropped. */
async function check() {
  if (isChecking) return;
  isChecking = true;
  const text = policy.value;
  const answer = await ask("/console/policy/notes").catch((error) => [apology(error)]);
  isChecking = false;
  if (text !== policy.value) return check();
  notes.replaceChildren(...answer);
  drawNotes();
}

notes.addEventListener("click", (event) => {
  const note = event.target instanceof HTMLAnchorElement && event.target.closest("li");
  if (!note) return;
  event.preventDefault();
  const { start, end } = placeOf(note);
  policy.setSelectionRange(start, end);
  policy.focus();
  mirror.children.item(policy.value.slice(0, start).split("\n").length - 1)?.scrollIntoView({ block: "nearest" });
});

trial.addEventListener("submit", async (event) => {
  event.preventDefault();
  const fields = new URLSearchParams([...new FormData(trial)].map(([name, value]) => [name, String(value)]));
  try {
    trial.replaceChildren(...(await ask(trial.action, fields)));
  } catch (error) {
    element("decision", HTMLElement).replaceChildren(apology(error));
  }
  const wrong = trial.querySelector("[aria-invalid]");
  (wrong instanceof HTMLElement ? wrong : element("decision", HTMLElement)).focus();
});

// The draft, which outlives a closed tab and the end of a session

const draftKey = `draft ${editor.dataset.owner}`;
const textInForce = "draft" in editor.dataset ? null : policy.defaultValue.replace(/\r\n?/g, "\n");
const versionInForce = base.value;
let isDraftKept = true;

/** @param {{text: string, base: string} | null} draft */
function storeDraft(draft) {
  try {
    if (draft) localStorage.setItem(draftKey, JSON.stringify(draft));
    else localStorage.removeItem(draftKey);
    isDraftKept = true;
  } catch {
    isDraftKept = !draft;
  }
}

/** @returns {{text: string, base: string} | null} */
function storedDraft() {
  try {
    return JSON.parse(localStorage.getItem(draftKey) ?? "null");
  } catch {
    return null;
  }
}

function keepDraft() {
  const isUnsaved = policy.value !== textInForce;
  if (!isUnsaved) base.value = versionInForce;
  element("unsaved", HTMLElement).hidden = !isUnsaved;
  storeDraft(isUnsaved ? { text: policy.value, base: base.value } : null);
}

element("discard", HTMLElement).addEventListener("click", () => {
  if (!confirm("Discard your draft, and go back to the rules in force?")) return;
  storeDraft(null);
  location.assign(editor.action);
});

editor.addEventListener("submit", () => {
  isDraftKept = true;
});

addEventListener("beforeunload", (event) => {
  if (!isDraftKept) event.preventDefault();
});

// Typing

let pause = 0;

function changed() {
  draw([]);
  keepDraft();
  element("decision", HTMLElement).classList.add("stale");
  clearTimeout(pause);
  pause = setTimeout(check, TYPING_PAUSE_MS);
}

policy.addEventListener("input", changed);

/**
 * @param {string} text
 * @param {string} rule
 */
function followedBy(text, rule) {
  const lines = text.split("\n");
  const last = lines.findLastIndex((line) => /^\s*[^\s#]/.test(line));
  if (last >= 0 && !lines[last].trimEnd().endsWith(";")) lines[last] += ";";
  return `${lines.join("\n")}${text && "\n"}${rule}\n`;
}

for (const button of document.querySelectorAll("button")) {
  const rule = button.dataset.example;
  if (!rule) continue;
  button.parentElement?.querySelector("code")?.replaceChildren(...colouredLine(rule, []).children);
  button.addEventListener("click", () => {
    // A refusal after the rule that allows would never be reached.
    policy.value = rule.includes("can not") ? `${rule}\n${policy.value}` : followedBy(policy.value.trimEnd(), rule);
    policy.focus();
    changed();
  });
}

const draft = textInForce === null ? null : storedDraft();
if (draft && draft.text !== textInForce) {
  [policy.value, base.value] = [draft.text, draft.base];
  changed();
} else {
  drawNotes();
  keepDraft();
}
