import { readFileSync } from 'node:fs';
import { InstarError } from '../../errors.js';
import { replaceOutsideQuotes } from '../../sql/text.js';

export function readSqlFile(path: string | URL): string {
  let bytes: Uint8Array;
  try {
    bytes = readFileSync(path);
  } catch (cause) {
    const advice =
      'A relative path starts from the working directory; for a file beside the code, pass a full path or a URL.';
    throw new InstarError('IO', `Cannot read the SQL file ${path}. ${advice}`, { cause });
  }
  return decodeSql(bytes, String(path));
}

/** SQL as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, and with `GO` lines between batches. */
export function decodeSql(bytes: Uint8Array, source: string): string {
  let text: string;
  try {
    text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new InstarError('INVALID_QUERY', `${source} is neither UTF-8 nor UTF-16 text. Save it as UTF-8.`, { cause });
  }
  // A file whose every line ends in CR or CRLF must give the rows that it gives on a checkout with LF.
  if (!/(?<!\r)\n/.test(text) && replaceOutsideQuotes(text, /\r/, () => '') !== text)
    text = text.replace(/\r\n?/g, '\n');
  return replaceOutsideQuotes(text, /^[ \t]*GO[ \t]*;?[ \t]*$/, () => ';');
}

/** SQL starts with an ASCII character, so a zero among the first two bytes gives UTF-16 away. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}
