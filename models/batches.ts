import { type FindOptions, type Model, type ModelStatic, Op } from 'sequelize';

/** Every row that matches, some at a time and in the order of their ids, so that no table has to fit in memory. */
export async function* inBatches<Row extends Model & { id: string }>(
  model: ModelStatic<Row>,
  options: Pick<FindOptions, 'where' | 'attributes' | 'include'>,
  size = 1000,
): AsyncGenerator<Row[]> {
  for (let after: string | undefined; ;) {
    const where: FindOptions['where'] = { [Op.and]: [options.where ?? {}, after ? { id: { [Op.gt]: after } } : {}] };
    const rows = await model.findAll({ ...options, where, order: ['id'], limit: size, subQuery: false });
    if (rows.length > 0) yield rows;
    if (rows.length < size) return;
    after = rows.at(-1)?.id;
  }
}
