// Numbers and bytes, for people.

const exact = new Intl.NumberFormat("en");
const rough = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const count = (n) => exact.format(n);
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const rate = (n) => rough.format(n);
export const millis = (ms) => (ms >= 1000 ? `${rough.format(ms / 1000)} s` : `${rough.format(ms)} ms`);

export function duration(ms) {
  for (const [unit, length] of [["d", 864e5], ["h", 36e5], ["min", 6e4]]) {
    if (ms >= 2 * length) return `${count(Math.floor(ms / length))} ${unit}`;
  }
  return ms >= 1000 || ms === 0 ? `${Math.floor(ms / 1000)} s` : `${ms} ms`;
}

export function size(bytes) {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  return `${rough.format(bytes / 1024 ** power)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

// Keys and values are held as byte strings: one character for each byte.

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const hex = (char) => char.codePointAt(0).toString(16).padStart(2, "0");

export const toBytes = (text) => Array.from(new TextEncoder().encode(text), (b) => String.fromCharCode(b)).join("");
export const percentEncode = (bytes) => bytes.replace(/[^\w/.-]/g, (char) => `%${hex(char)}`);
export const percentDecode = (text) => text.replace(/%([\da-f]{2})/gi, (_, digits) => String.fromCharCode(parseInt(digits, 16)));

// bytesOf returns the "key" or "value" of a JSON object, in whichever spelling it has.
export const bytesOf = (object, field) => (field in object ? toBytes(object[field]) : atob(object[`${field}_base64`] ?? ""));

// readable returns bytes as text, with whatever is invisible or not UTF-8 as an escape.
// Characters in kept stay as they are.
export function readable(bytes, kept = "") {
  try {
    const text = utf8.decode(Uint8Array.from(bytes, (char) => char.charCodeAt(0)));
    return text.replace(/[\p{Cc}\p{Cf}]/gu, (char) => (kept.includes(char) ? char : `\\u{${hex(char)}}`));
  } catch {
    return bytes.replace(/[^ -~]/g, (char) => `\\x${hex(char)}`);
  }
}
