import { Type } from '@sinclair/typebox';
import { SecondFactor } from './second-factors.js';
import { AuthorizedApp } from './sessions.js';
import { User } from './users.js';

/** The fields that a user's own overview shares with the one that staff see. */
export const OverviewFields = {
  user: User,
  hasPassword: Type.Boolean({ description: 'False if the user was imported without one' }),
  secondFactors: Type.Array(SecondFactor),
  backupCodesLeft: Type.Integer(),
  apps: Type.Array(AuthorizedApp),
  sessionCounts: Type.Object({
    login: Type.Integer(),
    scoped: Type.Integer(),
    grant: Type.Integer(),
  }),
};
