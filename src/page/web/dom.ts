// Finds and makes elements. Text only ever goes in as text: no module of the page parses markup.

type Tags = HTMLElementTagNameMap;

/** The element of index.html that has this `id`, and this `tag` if one is given. */
export function byId(id: string): HTMLElement;
export function byId<Tag extends keyof Tags>(id: string, tag: Tag): Tags[Tag];
export function byId(id: string, tag = ""): Element {
  const element = document.querySelector(`${tag}#${id}`);
  if (!element) throw new Error(`the page has no ${tag}#${id}`);
  return element;
}

/** A new element with these `classes` and `children`. */
export function make<Tag extends keyof Tags>(
  tag: Tag,
  classes: string,
  ...children: (Node | string)[]
): Tags[Tag] {
  const element = document.createElement(tag);
  if (classes) element.className = classes;
  element.append(...children);
  return element;
}

/** A new button that shows `label`, and calls `action` when it is pressed. */
export function button(classes: string, label: string, action: () => void): HTMLButtonElement {
  const element = make("button", classes, label);
  element.onclick = action;
  return element;
}
