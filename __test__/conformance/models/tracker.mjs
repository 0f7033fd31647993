import { belongsTo, column, DbContext, hasMany, manyToMany } from 'instardb';

export class User {
  userId = column.id({ columnName: 'user_id' });
  email = column.string({ unique: true, ignoreCase: true, columnName: 'e-mail "address"' });
  bytes = column.long({ as: 'number' });
  bossId = column.int({ nullable: true });
  boss = belongsTo(() => User, { foreignKey: 'bossId' });
  issues = hasMany(() => Issue, { foreignKey: 'authorId' });
}

export class Issue {
  issueId = column.uuid({ key: true, identity: true });
  title = '';
  votes = column.int();
  rank = column.int({ nullable: true });
  authorId = column.int({ columnName: 'author_id' });
  deletedAt = column.dateTime({ nullable: true });
  createdAt = column.createdAt({ columnName: 'created_at' });
  updatedAt = column.updatedAt();
  author = belongsTo(() => User, { foreignKey: 'authorId' });
  comments = hasMany(() => Comment, { foreignKey: 'issueId', cascadeDelete: true });
  labels = manyToMany(() => Label);
}

export class Comment {
  commentId = column.id();
  issueId = column.uuid();
  text = '';
  hidden = false;
  issue = belongsTo(() => Issue, { foreignKey: 'issueId', cascadeDelete: true });
}

export class Label {
  labelId = column.id();
  name = column.string({ unique: true, ignoreCase: true });
  colour = 'grey';
  uses = column.int();
  issues = manyToMany(() => Issue);
}

export class Tracker extends DbContext {
  users = this.set(User, 'Users');
  issues = this.set(Issue, 'Issues', { filter: { deletedAt: null } });
  comments = this.set(Comment, 'Comments');
  labels = this.set(Label, 'Labels');
}

/** Ada has Crash and Typo, and her junior Bob has Slow and the deleted Gone. */
export async function fillTracker(db) {
  const ada = db.users.add({ email: 'Ada@example.com' });
  const bob = db.users.add({ email: 'bob@example.com', boss: ada });
  const [bug, docs] = db.labels.addRange([{ name: 'Bug' }, { name: 'docs' }]);
  const comments = ['a', 'b', 'c', 'd'].map((text) => ({ text, hidden: text === 'c' }));
  db.issues.addRange([
    { title: 'Crash', votes: 5, author: ada, labels: [bug, docs], comments },
    { title: 'Slow', votes: 5, rank: 1, author: bob, labels: [bug], comments: [{ text: 'e' }] },
    { title: 'Typo', votes: 1, rank: 2, author: ada },
    { title: 'Gone', author: bob, labels: [bug], comments: [{ text: 'f' }], deletedAt: new Date(0) },
  ]);
  await db.saveChanges();
}
