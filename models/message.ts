import type { CreationOptional, Sequelize } from 'sequelize';
import { DATE, defaulting, Resource, resourceColumns, TEXT } from './columns.js';

/** Tells a tenant why something that they asked for went wrong later. */
export class Message extends Resource<Message> {
  declare projectId: string;
  declare resourceType: string;
  declare resourceId: string;
  declare requestId: string;
  declare actionId: string;
  declare detailId: string;
  declare level: CreationOptional<string>;
  declare text: string;
  declare expiresAt: Date;

  static define(sequelize: Sequelize): void {
    Message.init(
      {
        ...resourceColumns(),
        projectId: TEXT,
        resourceType: TEXT,
        resourceId: TEXT,
        requestId: TEXT,
        actionId: TEXT,
        detailId: TEXT,
        level: defaulting(TEXT, 'ERROR'),
        text: TEXT,
        expiresAt: DATE,
      },
      { sequelize },
    );
  }
}
