// The control that steps through an archive's snapshots.

import { byId } from "./dom.ts";
import type { Listing } from "./messages.ts";
import { moment } from "./units.ts";

/** Offers the snapshots of `listing`, if there are several. `onChoose` is given the number of the one to show. */
export function showSnapshots(listing: Listing, onChoose: (number: number) => void): void {
  const menu = byId("snapshot", "select");
  byId("snapshots").hidden = listing.snapshots.length < 2;
  menu.replaceChildren();
  for (const { number, time, label } of listing.snapshots) {
    const words = [`Snapshot ${number}`, label, time !== null && moment(time)].filter(Boolean);
    menu.add(new Option(words.join(" · "), String(number), false, number === listing.shown));
  }
  menu.onchange = () => onChoose(Number(menu.value));
  for (const [id, step] of Object.entries({ older: -1, newer: 1 })) {
    const [button, next] = [byId(id, "button"), listing.snapshots[menu.selectedIndex + step]];
    button.disabled = !next;
    button.onclick = () => next && onChoose(next.number);
  }
}
