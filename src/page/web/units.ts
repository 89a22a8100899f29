// Figures as people read them, and as the command prints them.

const UNITS = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];

function threeDigits(value: number): string {
  return value.toFixed(value < 9.995 ? 2 : value < 99.95 ? 1 : 0);
}

/** A number of bytes, such as `512 B` or `3.42 MiB`. */
export function size(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  const index = UNITS.findIndex((_, index) => bytes / 1024 ** (index + 1) < 999.5);
  return `${threeDigits(bytes / 1024 ** (index + 1))} ${UNITS[index]}`;
}

/** A number of things, such as `1 file` or `1,204 files`. */
export function counted(number: number, one: string, many = `${one}s`): string {
  return `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
}

/** A ratio of compression, such as `4.21×`. */
export function times(ratio: number): string {
  return `${ratio < 9999.5 ? threeDigits(ratio) : ">9999"}×`;
}

/** The local date and time that lie so many `seconds` after 1970, to the minute. */
export function moment(seconds: number): string {
  const date = new Date(seconds * 1000);
  if (Number.isNaN(date.getTime())) return `${seconds} s`;
  return date.toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}
