import { belongsTo, column, hasMany, manyToMany } from 'instardb';

export class User {
  userId = column.id();
  email = column.string({ maxLength: 200, unique: true, ignoreCase: true });
  name = column.string({ maxLength: 100 });
}

export class Project {
  projectId = column.id();
  slug = column.string({ maxLength: 50, unique: true, ignoreCase: true });
  archived = false;
}

export class Issue {
  static checks = { hasTitle: "title <> ''", positiveVotes: 'votes >= 0' };
  static indexes = [
    { columns: ['projectId', { column: 'createdAt', order: 'desc' }], where: 'deletedAt IS NULL' },
  ] as const;

  issueId = column.uuid({ key: true, identity: true });
  projectId = column.int();
  authorId = column.int();
  title = column.string({ maxLength: 200 });
  body = column.string({ maxLength: 10_000 });
  status = column.enum(['open', 'closed']);
  votes = column.int();
  version = column.version();
  createdAt = column.createdAt();
  updatedAt = column.updatedAt();
  deletedAt = column.dateTime({ nullable: true });
  project = belongsTo(() => Project, { foreignKey: 'projectId' });
  author = belongsTo(() => User, { foreignKey: 'authorId' });
  comments = hasMany(() => Comment, { foreignKey: 'issueId', cascadeDelete: true });
  labels = manyToMany(() => Label);
}

export class Comment {
  commentId = column.id();
  issueId = column.uuid();
  authorId = column.int();
  text = column.string({ maxLength: 10_000 });
  createdAt = column.createdAt();
  author = belongsTo(() => User, { foreignKey: 'authorId' });
}

export class Label {
  labelId = column.id();
  name = column.string({ maxLength: 50, unique: true, ignoreCase: true });
}
