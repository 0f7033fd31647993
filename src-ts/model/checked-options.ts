import { InstarError } from '../errors.js';
import { describeValue } from './describe-value.js';

export type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

export const FLAG: Rule = ['true or false', (value) => typeof value === 'boolean'];
/** For an option that is checked where it is used. */
export const ANY: Rule = ['any value', () => true];

/** Returns a copy, so that later changes to the caller's object cannot bypass the checks. */
export function checkedOptions<Options>(
  subject: string,
  options: unknown,
  rules: Record<keyof Options, Rule>,
): Options {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new InstarError('INVALID_VALUE', `${subject} takes an object of options, not ${describeValue(options)}.`);
  }
  const copy: Record<string, unknown> = { ...options };
  for (const name of Object.keys(copy)) {
    if (!Object.hasOwn(rules, name)) {
      const known = Object.keys(rules).join(', ');
      throw new InstarError('INVALID_VALUE', `${subject} has no option '${name}'. Its options are ${known}.`);
    }
    const [expected, accepts] = rules[name as keyof Options];
    if (copy[name] === undefined || accepts(copy[name])) continue;
    throw new InstarError('INVALID_VALUE', `The option ${name} takes ${expected}, not ${describeValue(copy[name])}.`);
  }
  return copy as Options;
}
