const INVISIBLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069\ufeff]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Letters of the alphabets that every version of JavaScript has accepted. Any other name is quoted. */
const PLAIN_NAME =
  /^(?=[$_\p{L}])[$\w\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u024f\u0391-\u03a1\u03a3-\u03ce\u0400-\u045f\u4e00-\u9fa5]+$/u;

export function isPlainName(name: string): boolean {
  return PLAIN_NAME.test(name);
}

/** Text that stays on its line and reads as it is, in a string or after `//`. */
function spellInvisible(text: string): string {
  return text.replace(
    INVISIBLE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function stringLiteral(text: string, quote: string): string {
  return quote + spellInvisible(text.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`)) + quote;
}

export function lineComment(text: string): string {
  return `// ${spellInvisible(text).trimEnd()}`;
}

/** Only the breaks between the lines are real ones, so that a change of the file's line ends changes no value. */
export function templateLiteral(lines: readonly string[]): string {
  return `\`${lines.map((line) => spellInvisible(line.replace(/[\\`]|\$(?=\{)/g, '\\$&'))).join('\n')}\``;
}
