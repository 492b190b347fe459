import { useAccountStatus } from '../../shell/account-status.js';
import { useSite } from '../../state/site.js';

/** Where an invitation's link goes: into an email, into a file, or onto the screen if mail is off. */
export type Delivery = 'mail' | 'folder' | 'screen';

export function useDelivery(): Delivery {
  const { mail } = useSite();
  const { staff } = useAccountStatus();
  if (!mail) return 'screen';
  return staff?.mailGoesToFolder ? 'folder' : 'mail';
}
