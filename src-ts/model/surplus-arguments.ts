import { InstarError, type ErrorCode } from '../errors.js';
import { describeValue } from './describe-value.js';

/** Plain JavaScript drops an argument too many in silence, and with it a row, a column or half of a filter. */
export function refuseSurplus(
  code: ErrorCode,
  table: string | undefined,
  surplus: readonly unknown[],
  advice: string,
): void {
  const given = surplus.find((argument) => argument !== undefined);
  if (given === undefined) return;
  throw new InstarError(code, `The argument ${describeValue(given)} is one too many. ${advice}`, { table });
}
