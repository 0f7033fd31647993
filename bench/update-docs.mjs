// Redraws the chart and the table of docs/performance.md from a run's JSON: node bench/update-docs.mjs results.json
import { readFileSync, writeFileSync } from 'node:fs';
import { drawChart } from './chart.mjs';
import { figure, ratio } from './report.mjs';
import { OURS } from './sides.mjs';

const NAMES = { lmdb: 'lmdb', duckdb: 'DuckDB', drizzle: 'Drizzle', floor: 'floor' };
const report = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const page = new URL('../docs/performance.md', import.meta.url);

function tableRow({ title, operations, isPerCall, results: [ours, ...rest] }) {
  const beside = (result) => `${figure(result, operations, isPerCall)} (${ratio(ours, result)})`;
  const name = ({ side, rows }) => (side === OURS ? `at ${rows.toLocaleString('en')} rows` : NAMES[side]);
  const sqlite = rest.find(({ side }) => side === 'better-sqlite3');
  const others = rest.filter((result) => result !== sqlite).map((result) => `${name(result)} ${beside(result)}`);
  if (ours.p99DelayMs !== undefined) others.push(`p99 delay ${ours.p99DelayMs.toFixed(1)} ms`);
  const cells = [
    title,
    figure(ours, operations, isPerCall),
    `${Math.round(ours.peakMb)} MB`,
    sqlite ? beside(sqlite) : '',
  ];
  return `| ${[...cells, others.join('; ')].join(' | ')} |`;
}

const head = ['| job | instardb | peak memory | better-sqlite3 | others |', '| - | -: | -: | - | - |'];
const table = [...head, ...report.jobs.map(tableRow)].join('\n');
writeFileSync(page, readFileSync(page, 'utf8').replace(/(<!-- results -->)[^]*(<!-- end -->)/, `$1\n\n${table}\n\n$2`));
writeFileSync(new URL('performance.svg', page), drawChart(report));
