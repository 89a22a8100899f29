// The banners below the header. Those about the archive stay, and a job's go when the user starts another.

import { button, byId, make } from "./dom.ts";
import type { Report } from "./messages.ts";
import { Failure } from "./reader.ts";
import { counted } from "./units.ts";

/** The most lines that one banner lists. */
const MOST_LINES = 200;

export interface Notice {
  tone: "good" | "note" | "loss";
  title: string;
  lines?: string[];
}

const ADVICE: Partial<Record<Failure["cause"], string>> = {
  newer: "The archive is not damaged. It needs a later version of this page, or of holzar.",
  notAnArchive: "This page opens what holzar has packed.",
};

type Subject = "archive" | "job";

export function clearNotices(subject: Subject): void {
  for (const old of byId("notices").querySelectorAll(`.${subject}`)) old.remove();
}

/** Adds those `notices` about a `subject` that are not on the screen already. */
export function showNotices(subject: Subject, notices: Notice[]): void {
  for (const { tone, title, lines = [] } of notices) {
    const items = lines.slice(0, MOST_LINES).map((line) => make("li", "", line));
    const more = lines.length - MOST_LINES;
    if (more > 0) items.push(make("li", "", `and ${counted(more, "more", "more")}`));
    const close = button("icon cross", "", () => banner.remove());
    close.setAttribute("aria-label", "Dismiss");
    const text = make("div", "", make("b", "", title), make("ul", "", ...items));
    const banner = make("div", `notice ${subject} ${tone}`, text, close);
    const isShown = [...byId("notices").children].some(
      (old) => old.textContent === text.textContent,
    );
    if (!isShown) byId("notices").append(banner);
  }
}

/** The notices for a `report`. Its losses, if it has any, stand under `title`. */
export function noticesOf({ losses, notices }: Report, title: string): Notice[] {
  const all: Notice[] = [
    { tone: "loss", title, lines: losses },
    { tone: "note", title: "Note", lines: notices },
  ];
  return all.filter(({ lines }) => lines?.length);
}

/** Tells of the `error` that has ended a job under `title`, unless the user has cancelled that. */
export function showFailure(title: string, error: unknown): void {
  const cause = error instanceof Failure ? error.cause : "other";
  if (cause === "cancelled") return;
  const lines = [error instanceof Error ? error.message : String(error), ADVICE[cause] ?? []];
  showNotices("job", [{ tone: "loss", title, lines: lines.flat() }]);
}
