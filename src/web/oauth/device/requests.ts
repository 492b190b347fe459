import { queryString, request } from '../../api/request.js';
import type { DeviceRequest, User } from '../../api/types.js';
import { loginChangedError } from '../../auth/already-logged-in.js';
import { hrefOf } from '../../navigation/router.js';

/** A code has eight letters. This leaves room for whatever is pasted with it. */
export const MAX_TYPED_LENGTH = 40;

export interface DeviceQuestion {
  device: DeviceRequest;
  user: User;
}

export const devicePageUrl = (code: string): string =>
  hrefOf(code ? `device?${queryString({ user_code: code })}` : 'device');

export async function lookUp(userCode: string): Promise<DeviceQuestion> {
  const device = await request('POST /api/device/lookup', { body: { userCode } });
  const user = await request('GET /api/users/me');
  // Another tab may have logged in as someone else between the two requests.
  if (user.id !== device.userId) throw loginChangedError();
  return { device, user };
}
