// Elements and files. Text only ever becomes text nodes, so nothing from a table is taken for markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `el("p.hint", { hidden: true }, "text")`. A name with a dash is an attribute, and any other a property. */
export function el(selector, settings = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(settings)) {
    if (name.includes("-") || name === "list") element.setAttribute(name, value);
    else element[name] = value;
  }
  element.append(...present(children));
  return element;
}

export const fill = (element, ...children) => element.replaceChildren(...present(children));

export const removeButton = (what, onclick) =>
  el(
    "button.remove",
    { type: "button", "aria-label": `Remove ${what}`, title: `Remove ${what}`, onclick },
    "×",
  );

export function toBase64(bytes) {
  const CHUNK = 0x8000; // A call takes only so many arguments.
  let text = "";
  for (let k = 0; k < bytes.length; k += CHUNK) text += String.fromCharCode(...bytes.subarray(k, k + CHUNK));
  return btoa(text);
}

export const fromBase64 = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

/** A file as a request has it. */
const uploadOf = async (file) => ({
  name: file.name,
  base64: toBase64(new Uint8Array(await file.arrayBuffer())),
});

export function chooseFiles(onFiles, { multiple = false } = {}) {
  const input = el("input", { type: "file", multiple });
  input.onchange = async () =>
    input.files.length && onFiles(await Promise.all([...input.files].map(uploadOf)));
  input.click();
}

export function takeDrops(element, onFiles) {
  element.ondragover = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    element.classList.add("dropping");
  };
  element.ondragleave = () => element.classList.remove("dropping");
  element.ondrop = async (event) => {
    element.classList.remove("dropping");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    event.stopPropagation();
    onFiles(await Promise.all([...event.dataTransfer.files].map(uploadOf)));
  };
  return element;
}

export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content]));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
