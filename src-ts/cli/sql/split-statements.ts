/** A quoted piece or a comment, closed or running to the end of the text; or a semicolon. */
const TOKEN = /'[^']*(?:'|$)|"[^"]*(?:"|$)|`[^`]*(?:`|$)|\[[^\]\n]*\]|--[^\n]*|\/\*[^]*?(?:\*\/|$)|;/g;

export function withoutComments(text: string): string {
  return text.replace(TOKEN, (token) => (token.startsWith('--') || /^\/\*[^]*\*\/$/.test(token) ? ' ' : token)).trim();
}

/** The statements that a semicolon has ended, and what has been typed of the next. */
export function splitStatements(text: string): { statements: string[]; rest: string } {
  const statements: string[] = [];
  let start = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token !== ';') continue;
    statements.push(text.slice(start, index).trim());
    start = index + 1;
  }
  const rest = text.slice(start);
  return { statements: statements.filter(withoutComments), rest: withoutComments(rest) ? rest : '' };
}
