// Random queries through relations, each with the same question asked of plain arrays.
import {
  belongsTo,
  column,
  contains,
  DbContext,
  every,
  gt,
  hasMany,
  manyToMany,
  ne,
  none,
  not,
  oneOf,
  or,
  some,
} from 'instardb';

const WORDS = ['a', 'A', 'ab', 'Ab', 'b', 'É', 'é', '%'];

export function randomWorld(seed) {
  let state = seed * 7919 + 1;
  const below = (count) => (state = (state * 48271) % 2147483647) % count;
  const pick = (items) => items[below(items.length)];
  const [ignoreCase, isFiltered, isRenamed, isComposite] = [0, 0, 0, 0].map(() => below(2) === 0);
  const named = (columnName) => (isRenamed ? { columnName } : {});
  const foreignKey = isComposite ? ['parentRegion', 'parentId'] : ['parentId'];
  const descending = { column: 'size', order: 'desc' };

  class Node {
    static indexes = [{ columns: ['word', descending] }, { columns: ['size'], where: 'hidden = FALSE' }].filter(
      () => below(2) === 0,
    );
    region = column.byte({ key: isComposite });
    id = column.long({ key: true, as: 'number', ...named('node id') });
    word = column.string({ ignoreCase, ...named('Word_') });
    size = column.int({ nullable: true });
    hidden = false;
    parentRegion = column.byte({ nullable: true });
    parentId = column.long({ nullable: true, as: 'number', ...named('parent_id') });
    parent = belongsTo(() => Node, { foreignKey });
    children = hasMany(() => Node, { foreignKey });
    tags = manyToMany(() => Tag);
  }
  class Tag {
    id = column.id();
    word = column.string({ ignoreCase });
    size = column.int({ nullable: true });
  }
  class Context extends DbContext {
    nodes = this.set(Node, 'Nodes', isFiltered ? { filter: { hidden: false } } : undefined);
    tags = this.set(Tag, 'Tags');
  }

  const values = () => ({ word: pick(WORDS), size: pick([null, 0, 1, 2]) });
  const tags = [1, 2, 3, 4].map((id) => ({ id, ...values() }));
  const nodes = [];
  for (let id = 1; id <= 24; id++) {
    const parent = below(5) > 0 ? (nodes[below(nodes.length + 1)] ?? null) : null;
    nodes.push({
      region: id >> 3,
      id,
      ...values(),
      hidden: below(5) === 0,
      parent,
      tags: tags.filter(() => below(3) === 0),
    });
  }
  const isVisible = (node) => !isFiltered || !node.hidden;
  const related = {
    parent: ({ parent }) => (parent && isVisible(parent) ? parent : null),
    children: (node) => nodes.filter((each) => each.parent === node && isVisible(each)),
    tags: (node) => node.tags,
  };
  const fold = (word) => (ignoreCase ? word.toLowerCase() : word);

  /** A filter, and the function that it means. */
  function randomFilter(depth, isNode = true) {
    const [word, size] = [pick(WORDS), below(3)];
    const inner = (isInnerNode = isNode) => randomFilter(depth - 1, isInnerNode);
    const quantified = (name) => {
      const [filter, test] = inner(name === 'children');
      return pick([
        [{ [name]: some(filter) }, (row) => related[name](row).some(test)],
        [{ [name]: every(filter) }, (row) => related[name](row).every(test)],
        [{ [name]: none(filter) }, (row) => !related[name](row).some(test)],
      ]);
    };
    const kinds = [
      () => [{ word }, (row) => fold(row.word) === fold(word)],
      () => [{ word: oneOf(word, 'b') }, (row) => [fold(word), 'b'].includes(fold(row.word))],
      () => [
        { word: contains(word, { ignoreCase: true }) },
        (row) => row.word.toLowerCase().includes(word.toLowerCase()),
      ],
      () => [{ size: gt(size) }, (row) => row.size !== null && row.size > size],
      () => [{ size: ne(size) }, (row) => row.size !== size],
      (_, [filter, test] = inner()) => [not(filter), (row) => !test(row)],
      (_, [left, right] = [inner(), inner()]) => [or(left[0], right[0]), (row) => left[1](row) || right[1](row)],
      () => [{ parent: null }, (row) => !related.parent(row)],
      (_, [filter, test] = inner()) => [{ parent: filter }, (row) => test(related.parent(row))],
      () => quantified('children'),
      () => quantified('tags'),
    ];
    const [filter, test] = pick(kinds.slice(0, depth === 0 ? 5 : isNode ? 11 : 7))();
    // A missing parent matches no object of conditions, and `not` and `or` go on from there.
    return [filter, filter.constructor === Object ? (row) => row !== null && test(row) : test];
  }

  /** The steps of a query, and what they do to an array in key order. */
  function randomSteps(isNode) {
    const [filter, test] = randomFilter(2, isNode);
    const path = pick(isNode ? ['word', 'size', 'parent.word', 'parent.size'] : ['word', 'size']);
    const [direction, skip, take] = [pick(['asc', 'desc']), below(2), pick([1, 2, 30])];
    const sortValue = (row) => {
      const value = (path.includes('.') ? related.parent(row) : row)?.[path.split('.').at(-1)] ?? null;
      return value === null ? '\uffff' : fold(String(value));
    };
    const compare = (left, right) =>
      Number(sortValue(left) > sortValue(right)) - Number(sortValue(left) < sortValue(right));
    return {
      sorted: (query) => query.where(filter).orderBy(path, direction),
      paged: (query) => query.skip(skip).take(take),
      sortRows: (rows) =>
        rows.filter(test).sort((left, right) => compare(left, right) * (direction === 'asc' ? 1 : -1)),
      pageRows: (rows) => rows.slice(skip, skip + take),
    };
  }

  return {
    Context,
    async fill(db) {
      const entities = new Map(tags.map((tag) => [tag, db.tags.add({ ...tag })]));
      for (const node of nodes) {
        const links = { parent: entities.get(node.parent) ?? null, tags: node.tags.map((tag) => entities.get(tag)) };
        entities.set(node, db.nodes.add({ ...node, ...links }));
      }
      await db.saveChanges();
    },
    /** Resolves to what the database gave, and what it should have. */
    async ask(db) {
      const name = pick(['children', 'tags']);
      const [outer, inner] = [randomSteps(true), randomSteps(name === 'children')];
      const [counted, isCounted] = randomFilter(1, name === 'children');
      const sorted = outer.sortRows(nodes.filter(isVisible));
      const start = below(sorted.length + 1);
      const last = sorted[start - 1];
      const cursor = last ? { ...last, parent: related.parent(last) } : null;
      const rows = await outer
        .paged(outer.sorted(db.nodes).after(cursor))
        .include(name, (query) => inner.paged(inner.sorted(query)))
        .includeCount(name, (query) => query.where(counted))
        .asPlain()
        .toArray();
      const idsOf = (list) => list.map(({ id }) => id);
      return [
        {
          count: await outer.sorted(db.nodes).count(),
          rows: rows.map((row) => [row.id, idsOf(row[name]), row._count[name]]),
        },
        {
          count: sorted.length,
          rows: outer.pageRows(sorted.slice(start)).map((row) => {
            const all = related[name](row);
            return [row.id, idsOf(inner.pageRows(inner.sortRows(all))), all.filter(isCounted).length];
          }),
        },
      ];
    },
  };
}
