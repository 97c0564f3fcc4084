"use strict";
const REFRESH_MS = 2000;
const TIMEOUT_MS = 8000;
const main = document.querySelector("main");
const lost = document.getElementById("lost");
let updatedAt = Date.now();

// Patching in place keeps the reader's scroll position, selection and opened list.
function patch(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  if (node.nodeType !== Node.ELEMENT_NODE || node.nodeName !== fresh.nodeName) {
    node.replaceWith(fresh);
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const children = [...node.childNodes];
  const freshChildren = [...fresh.childNodes];
  freshChildren.forEach((child, index) => (children[index] ? patch(children[index], child) : node.append(child)));
  children.slice(freshChildren.length).forEach((child) => child.remove());
}

// The policy holds digests of the style and script, so it changes when an upgrade brings new ones.
function policyOf(page) {
  return page.querySelector("meta[http-equiv=Content-Security-Policy]").content;
}

async function update() {
  const timeout = new AbortController();
  setTimeout(() => timeout.abort(), TIMEOUT_MS);
  const response = await fetch(location.href, { cache: "no-store", signal: timeout.signal });
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (policyOf(page) !== policyOf(document)) location.reload();
  patch(main, page.querySelector("main"));
  updatedAt = Date.now();
}

function showContact() {
  const seconds = Math.round(Math.abs(Date.now() - updatedAt) / 1000);
  lost.hidden = seconds <= Number(main.dataset.staleAfterS);
  if (lost.hidden) return;
  const wait = seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
  lost.lastElementChild.textContent = `for ${wait}. This is the line as it was at ${main.dataset.time}.`;
}

async function keepUpdating() {
  // A failure needs no handling of its own: the banner appears once the page is old.
  await update().catch(console.warn);
  showContact();
  setTimeout(keepUpdating, REFRESH_MS);
}

setTimeout(keepUpdating, REFRESH_MS);
setInterval(showContact, 1000);
