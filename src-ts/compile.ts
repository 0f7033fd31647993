let lastId = 0;

/**
 * A function of straight-line code, or undefined where the process forbids generating any. Each property access in it gets
 * its own inline cache, which a loop over columns cannot have. Users' names must enter `body` only as JSON strings.
 */
export function compile<F>(context: Record<string, unknown>, parameter: string, body: string[]): F | undefined {
  // The id keeps functions with the same text from sharing their caches.
  const source = `'use strict'; return function compiled${++lastId}(${parameter}) { ${body.join('\n')} };`;
  try {
    return new Function(...Object.keys(context), source)(...Object.values(context));
  } catch (error) {
    if (error instanceof SyntaxError) throw error;
    return undefined;
  }
}
