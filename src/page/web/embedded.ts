// The archive that `holzar pack --html` has put at the end of this page.
//
// A page from `file://` cannot read its own file, so this makes one like it from the parsed text, and the
// module takes that apart as the command does. The page is ASCII, and claims a code page in which each byte is
// one character, so that damage to the text shifts none of what follows.

/** How ../../format/html.rs knows a page. */
const START = "<!doctype html><!--holzar-->";

/** Takes the archive out of the document, if that has one. */
export function takeEmbedded(): File | undefined {
  const holder = document.querySelector("plaintext");
  if (!holder) return undefined;
  const parts = [START, `<${holder.localName} hidden>`];
  for (const text of holder.childNodes) parts.push((text.nodeValue ?? "").replace(/[^ -~]/g, "?"));
  holder.remove();
  return new File(parts, ownName() || "archive");
}

function ownName(): string {
  const encoded = location.pathname.split("/").at(-1) ?? "";
  try {
    return decodeURIComponent(encoded);
  } catch {
    return encoded;
  }
}
