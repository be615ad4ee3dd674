import { Op } from 'sequelize';
import { Conflict, Invalid, NotFound } from '../../domain/errors.js';
import { isDuplicate, transaction } from '../../models/database.js';
import { Membership, Project, Token, User } from '../../models/identity.js';
import { Share } from '../../models/share.js';
import { hashSecret, randomSecret } from '../secrets.js';

/** Each role with those that it implies, as in Keystone. */
export const ROLES: Record<string, string[]> = {
  admin: ['admin', 'member', 'reader'],
  member: ['member', 'reader'],
  reader: ['reader'],
  service: ['service'],
};

const MIN_PASSWORD_LENGTH = 8;

const byIdOrName = (reference: string): object => ({ where: { [Op.or]: [{ id: reference }, { name: reference }] } });

export function findUser(reference: string): Promise<User> {
  return User.findOne({ ...byIdOrName(reference), rejectOnEmpty: new NotFound('User', reference) });
}

export function findProject(reference: string): Promise<Project> {
  return Project.findOne({ ...byIdOrName(reference), rejectOnEmpty: new NotFound('Project', reference) });
}

function hashPassword(password: string): Promise<string> {
  if (password.length < MIN_PASSWORD_LENGTH)
    throw new Invalid(`A password has at least ${MIN_PASSWORD_LENGTH} characters.`);
  return hashSecret('scrypt', password);
}

async function createNamed<Row>(what: string, name: string, create: (id: string) => Promise<Row>): Promise<Row> {
  if (!/^\S.{0,254}$/.test(name)) throw new Invalid(`A ${what}'s name has 1 to 255 characters on one line.`);
  return create(randomSecret(16)).catch((error: unknown) => {
    throw isDuplicate(error) ? new Conflict(`A ${what} named ${name} exists already.`) : error;
  });
}

export function createProject(name: string): Promise<Project> {
  return createNamed('project', name, (id) => Project.create({ id, name }));
}

export function listProjects(): Promise<Project[]> {
  return Project.findAll({ order: ['name'] });
}

export async function listUsers(): Promise<{ id: string; name: string; roles: string[] }[]> {
  const memberships = await Membership.findAll({ include: ['project'] });
  const rolesOf = (id: string): string[] =>
    memberships.filter(({ userId }) => userId === id).map(({ role, project }) => `${role} of ${project.name}`);
  return (await User.findAll({ order: ['name'] })).map(({ id, name }) => ({ id, name, roles: rolesOf(id) }));
}

export async function deleteProject(reference: string): Promise<void> {
  const project = await findProject(reference);
  const shares = await Share.count({ where: { projectId: project.id } });
  if (shares > 0) throw new Conflict(`Project ${reference} still has ${shares} shares. Delete or transfer them first.`);
  await project.destroy();
}

export async function grantRole(user: string, project: string, role: string): Promise<void> {
  if (!Object.hasOwn(ROLES, role)) throw new Invalid(`The roles are ${Object.keys(ROLES).join(', ')}.`);
  await Membership.upsert({ userId: (await findUser(user)).id, projectId: (await findProject(project)).id, role });
}

export async function revokeRole(user: string, project: string): Promise<void> {
  const where = { userId: (await findUser(user)).id, projectId: (await findProject(project)).id };
  if ((await Membership.destroy({ where })) === 0)
    throw new NotFound('A role of user', `${user} in project ${project}`);
}

export async function createUser(name: string, password: string, project: string, role: string): Promise<User> {
  const passwordHash = await hashPassword(password);
  return transaction(async () => {
    const user = await createNamed('user', name, (id) => User.create({ id, name, passwordHash }));
    await grantRole(user.id, project, role);
    return user;
  });
}

export async function setPassword(reference: string, password: string): Promise<void> {
  const passwordHash = await hashPassword(password);
  await transaction(async () => {
    const user = await findUser(reference);
    await user.update({ passwordHash });
    await Token.destroy({ where: { userId: user.id } });
  });
}

export async function deleteUser(reference: string): Promise<void> {
  await (await findUser(reference)).destroy();
}
