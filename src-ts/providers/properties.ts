// Which property of a row's object holds each of a shape's columns, and how.
import { InstarError } from '../errors.js';
import type { RowShape } from './provider.js';

export function propertyOf({ columns, properties }: RowShape, position: number): string {
  return (properties ?? columns)[position].name;
}

/** Takes a value as it was decoded. */
export function propertyValue(shape: RowShape, position: number, value: unknown): unknown {
  const property = shape.properties?.[position];
  return property?.asNumber ? longAsNumber(shape.table, property.name, value) : value;
}

export function longAsNumber(table: string, property: string, value: unknown): unknown {
  if (typeof value !== 'bigint') return value;
  if (Number.isSafeInteger(Number(value))) return Number(value);
  const message = `${table}.${property} is read as a number, which cannot hold ${value} exactly.`;
  throw new InstarError('INVALID_VALUE', `${message} Take away as: 'number' to use a bigint.`, {
    table,
    column: property,
  });
}
