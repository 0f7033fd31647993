/**
 * Writes source in the project's own language and style. A step becomes an expression, and the printer lays that out as
 * prettier would:
 *
 *   { kind: 'dropColumn', table: 'Posts', column: 'tagId' }        plan/
 *   call('this.dropColumn', literal('Posts'), literal('tagId'))    operation-source.ts, expression.ts
 *   this.dropColumn('Posts', 'tagId');                             printer.ts, with project-style.ts
 *
 * Users' text reaches a file only through escape.ts. module-source.ts adds the imports and exports.
 */
import { simulate } from '../../schema/simulate.js';
import type { SchemaOperation } from '../../model/operations.js';
import { findByName, type TableSchema } from '../../model/schema.js';
import { type Caution, cautionsAbout } from '../plan/cautions.js';
import { classNameOf } from './migration-name.js';
import { type MigrationPlan, operationsOf, type PlannedStep, type RewriteStep } from '../plan/plan.js';
import type { ProjectStyle } from './project-style.js';
import { isPlainName, lineComment, templateLiteral } from './escape.js';
import { type Call, call, code, literal } from './expression.js';
import { FrozenClasses } from './frozen-class.js';
import { ModuleSource } from './module-source.js';
import { operationCalls } from './operation-source.js';

const HINTS = {
  up: 'row has the old values; target starts with those that carry over.',
  down: "Reverse up's callback here, or delete down if that cannot be done.",
};

export interface MigrationIdentity {
  name: string;
  migrationOrder: number;
  replaces?: number[];
}

const REQUIRES_CALLBACKS = 'Refuses to run, up or down, while a row callback below does nothing.';

/** A whole file that imports nothing but the library, so that it stays right however the project changes. */
export function migrationSource(identity: MigrationIdentity, plan: MigrationPlan, style: ProjectStyle): string {
  const source = new ModuleSource(style);
  const { printer } = source;
  const className = classNameOf(identity.name);
  const writer = new StepWriter(source, className, plan);
  const up = writer.method('up', plan.up, plan.before);
  const down = writer.method('down', plan.down, plan.after);

  const rewrites = plan.up.some(({ kind }) => kind === 'rewrite');
  source.import('instardb', rewrites ? ['column', 'DbMigration'] : ['DbMigration']);
  const { migrationOrder, name, replaces } = identity;
  const field = ([key, value]: [string, unknown]): string =>
    printer.statement(1, `${style.typescript ? 'readonly ' : ''}${key} = `, literal(value));
  const fields = Object.entries({ migrationOrder, name, ...(replaces && { replaces }) }).map(field);
  if (rewrites) fields.push(printer.indent(1) + lineComment(REQUIRES_CALLBACKS), field(['requiresCallbacks', true]));
  source.add(`${source.export(className)}class ${className} extends DbMigration {`, ...fields, '', up, '', down, '}');
  return source.text();
}

class StepWriter {
  private readonly frozen: FrozenClasses;
  private readonly cautions: Map<SchemaOperation, Caution>;

  constructor(
    private readonly source: ModuleSource,
    className: string,
    plan: MigrationPlan,
  ) {
    this.frozen = new FrozenClasses(source, className);
    this.cautions = cautionsAbout(plan);
  }

  method(direction: 'up' | 'down', steps: readonly PlannedStep[], start: readonly TableSchema[]): string {
    const { printer } = this.source;
    const lines: string[] = [];
    const createsTables = steps.some(({ kind }) => kind === 'createTable');
    let tables = start;
    for (const step of steps) {
      if (step.kind === 'sql') {
        lines.push(`${printer.indent(2)}this.sql(${templateLiteral(step.lines)})${printer.semicolon}`);
        continue;
      }
      if (step.kind === 'move') {
        const hint = `Move data here, as with this.sql(...), before this drops ${step.dropped.join(', ')}.`;
        lines.push(printer.indent(2) + lineComment(hint));
        continue;
      }
      for (const operation of operationsOf([step])) {
        const caution = this.cautions.get(operation);
        if (caution) lines.push(printer.indent(2) + lineComment(caution.message));
        tables = simulate(tables, operation);
      }
      lines.push(
        printer.chain(
          2,
          step.kind === 'rewrite' ? [this.rewrite(step, direction, createsTables)] : operationCalls(step, tables),
        ),
      );
    }
    const indent = printer.indent(1);
    return lines.length === 0
      ? `${indent}${direction}() {}`
      : `${indent}${direction}() {\n${lines.join('\n')}\n${indent}}`;
  }

  private rewrite(step: RewriteStep, direction: 'up' | 'down', createsTables: boolean): Call {
    const { printer, style } = this.source;
    const old = style.typescript && this.frozen.nameOf(step.from, direction === 'up' ? 'Before' : 'After');
    const next = this.frozen.nameOf(step.to, direction === 'up' ? 'After' : 'Before');
    const member = (name: string): string => (isPlainName(name) ? `.${name}` : `[${printer.string(name)}]`);

    const lines = [lineComment(HINTS[direction])];
    for (const operation of step.operations) {
      if (operation.kind !== 'addColumn' && operation.kind !== 'alterColumn') continue;
      const { name } = operation.column;
      const value = findByName(step.from.columns, name) ? `row${member(name)}` : '...';
      lines.push(lineComment(`target${member(name)} = ${value}`));
    }
    if (createsTables)
      lines.push(
        lineComment(`To fill a new table, write ${direction}(tx) and call tx.table(name).insert(values) here.`),
      );
    const parameters = [old ? `row: Readonly<${old}>` : 'row', 'target'];
    return call('this.alterTable', code(next), literal(step.to.name), { kind: 'callback', parameters, lines });
  }
}
