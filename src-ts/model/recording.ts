// Finds which helper made which property, by constructing a class once while the helpers report their calls.
//
// A helper cannot see the property that it initialises, so in recording mode it returns a marker: an object that is
// found again by identity. A marker is the real initial value, boxed if need be, so that a constructor can use it.
import { invalidModel } from './model-error.js';
import type { ColumnType } from './schema.js';
import { tryValue } from './values.js';

export type EntityClass<T extends object = object> = new () => T;

export type NavigationKind = 'belongsTo' | 'hasOne' | 'hasMany' | 'manyToMany';

export interface ColumnDeclaration {
  kind: 'column';
  type: ColumnType;
  options: unknown;
  enumeration?: { values: unknown };
  timestamp?: 'createdAt' | 'updatedAt';
}

export type Declaration =
  ColumnDeclaration | { kind: NavigationKind; target: unknown; options: unknown } | { kind: 'notMapped' };

export interface RecordedProperty {
  name: string;
  /** What the property holds after construction. */
  value: unknown;
  /** Absent for a bare value. */
  declaration?: Declaration;
  /** True when the value is not the one that a helper returned. */
  assigned: boolean;
  writable: boolean;
}

interface HelperCall {
  declaration: Declaration;
  initial: unknown;
  marker: object;
  property?: RecordedProperty;
}

/**
 * Helpers test `calls` before they build a declaration, so that they cost nothing in a normal construction. Every
 * installed copy of the package shares this object, since a class may take its helpers from any: keep its shape.
 */
export const recorder = ((globalThis as Record<symbol, unknown>)[Symbol.for('instardb.recorder')] ??= {
  calls: undefined,
}) as { calls: HelperCall[] | undefined };

export function declare(declaration: Declaration, initial: unknown): unknown {
  const marker: object = Object(initial);
  recorder.calls?.push({ declaration, initial, marker });
  return marker;
}

/** For messages only: a minifier may have changed it. */
export function classLabel(entityClass: { name: string }): string {
  return entityClass.name || 'an unnamed class';
}

export function recordProperties(entityClass: EntityClass): RecordedProperty[] {
  return record(entityClass).properties;
}

function record(entityClass: EntityClass): { calls: HelperCall[]; properties: RecordedProperty[] } {
  const { instance, calls } = construct(entityClass);
  const byMarker = new Map<unknown, HelperCall[]>(calls.map(({ marker }) => [marker, []]));
  for (const call of calls) byMarker.get(call.marker)!.push(call);
  const properties = Object.entries(instance).map(([name, held]): RecordedProperty => {
    const origins = byMarker.get(held) ?? [];
    const [origin] = origins;
    const { writable = false, set } = Object.getOwnPropertyDescriptor(instance, name) ?? {};
    const value = origin ? origin.initial : held;
    const property = { name, value, assigned: true, writable: writable || set !== undefined };
    const call = origins.find((each) => !each.property);
    if (call) attach(call, property).assigned = false;
    return property;
  });
  if (calls.every((call) => call.property)) return { calls, properties };

  const nested = nestedObjects(properties);
  const own = calls.filter((call) => call.property || !nested.has(call.marker));
  recoverOverwritten(entityClass, own, properties);
  return { calls: own, properties };
}

function attach(call: HelperCall, property: RecordedProperty): RecordedProperty {
  call.property = property;
  property.declaration ??= call.declaration;
  return property;
}

function construct(entityClass: EntityClass): { instance: object; calls: HelperCall[] } {
  const outer = recorder.calls;
  const calls: HelperCall[] = (recorder.calls = []);
  let instance: object;
  try {
    instance = new entityClass();
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    throw invalidModel(
      `${classLabel(entityClass)} must be a class that \`new\` can make with no arguments: ${reason}`,
      {
        cause,
      },
    );
  } finally {
    recorder.calls = outer;
  }
  if (Object.keys(instance).length > 0 && Object.isFrozen(instance)) {
    throw invalidModel(`${classLabel(entityClass)} freezes its instances, so a row cannot be read into one.`);
  }
  return { instance, calls };
}

/** Markers found here belong to other entities that an initialiser made. */
function nestedObjects(properties: readonly RecordedProperty[]): Set<unknown> {
  const found = new Set<unknown>();
  const visit = (value: unknown, depth: number): void => {
    if (typeof value !== 'object' || value === null || found.has(value) || ArrayBuffer.isView(value)) return;
    found.add(value);
    if (depth < 4) for (const inner of Object.values(value)) visit(inner, depth + 1);
  };
  for (const { value } of properties) visit(value, 0);
  return found;
}

/**
 * A constructor or a subclass assigned over some markers. Properties are defined in the order in which their helpers
 * ran, which usually leaves one place for each lost call. Where it leaves more, the class is refused, never guessed.
 */
function recoverOverwritten(entityClass: EntityClass, calls: HelperCall[], properties: RecordedProperty[]): void {
  const base = recordBase(entityClass);
  base.calls.forEach(({ property: inherited }, index) => {
    const property = properties.find(({ name }) => name === inherited?.name);
    const call = calls.at(index);
    if (call && !call.property && property && !property.declaration) {
      property.declaration = inherited?.declaration;
    }
  });

  const fresh = properties.filter(({ name }) => !base.properties.some((inherited) => inherited.name === name));
  const ordered = calls.slice(base.calls.length).filter(({ property }) => !property || fresh.includes(property));
  const earliest = place(ordered, fresh);
  const latest = place(ordered.toReversed(), fresh.toReversed())?.reverse();
  if (earliest && latest && earliest.every((property, index) => property === latest[index])) {
    ordered.forEach((call, index) => attach(call, earliest[index]));
    return;
  }
  const lost = ordered.filter((call) => !call.property);
  if (lost.length === 0) return;
  const suspects = fresh.filter((property) => lost.some((call) => couldHold(property, call))).map(({ name }) => name);
  throw invalidModel(
    `${classLabel(entityClass)} calls a helper whose result is not the value of a property after construction` +
      (suspects.length > 0 ? ` (see ${suspects.join(', ')})` : '') +
      '. Use each helper as the whole initial value of a public property, and let a constructor keep that value when ' +
      'it has no argument: `this.name = name ?? this.name`.',
    { column: suspects.join(', ') || undefined },
  );
}

function recordBase(entityClass: EntityClass): ReturnType<typeof record> {
  const base: unknown = Object.getPrototypeOf(entityClass);
  try {
    if (base !== Function.prototype) return record(base as EntityClass);
  } catch {
    // A base class that needs arguments tells nothing, and its calls are placed with the others.
  }
  return { calls: [], properties: [] };
}

/** The first property that each call can have, with both kept in order. */
function place(calls: readonly HelperCall[], properties: readonly RecordedProperty[]): RecordedProperty[] | undefined {
  const placed: RecordedProperty[] = [];
  for (const property of properties) {
    const call = calls.at(placed.length);
    if (call && (call.property ? call.property === property : couldHold(property, call))) placed.push(property);
  }
  return placed.length === calls.length ? placed : undefined;
}

function couldHold({ declaration: taken, value }: RecordedProperty, { declaration }: HelperCall): boolean {
  if (taken) return false;
  if (value === null || value === undefined || declaration.kind === 'notMapped') return true;
  if (declaration.kind !== 'column') return typeof value === 'object';
  return tryValue({ name: '', type: declaration.type, nullable: false }, value) !== undefined;
}
