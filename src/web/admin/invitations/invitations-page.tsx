import type { VNode } from 'preact';
import type { Invitation } from '../../api/types.js';
import { readerOf, readPageNumber } from '../../navigation/query.js';
import { currentLocation } from '../../navigation/router.js';
import { requestWithSession } from '../../shell/viewer.js';
import { useStore } from '../../state/store.js';
import { Button } from '../../ui/button.js';
import { IgnoredParameters } from '../../ui/ignored-parameters.js';
import { Badge, Empty, Page, Row } from '../../ui/layout.js';
import { Notice } from '../../ui/notice.js';
import { PagedList, usePagedByUrl } from '../../ui/paged-list.js';
import { Time } from '../../ui/time.js';
import { isolate } from '../../ui/user-text.js';
import { useGrantableRoles } from '../users/grantable-roles.js';
import { PersonLink } from '../users/person-link.js';
import { cancel, openInvite, resend } from './actions.js';
import { type Delivery, useDelivery } from './delivery.js';

const PAGE_SIZE = 20;

function InvitationRow(props: { invitation: Invitation; delivery: Delivery }): VNode {
  const { invitation, delivery } = props;
  const { roles, invitedBy, expiresAt } = invitation;
  const email = isolate(invitation.email);
  const isExpired = Date.parse(expiresAt) <= Date.now();
  const again = delivery === 'screen' ? 'New link' : 'Resend';
  return (
    <Row
      icon="mail"
      title={email}
      badges={
        <>
          {isExpired && <Badge tone="warning">Expired</Badge>}
          {roles.map((role) => [' ', <Badge key={role}>{role}</Badge>])}
        </>
      }
      detail={
        <span class="facts">
          <span>
            Invited{' '}
            {invitedBy ? (
              <>
                by <PersonLink person={invitedBy} />
              </>
            ) : (
              'on the server'
            )}
          </span>
          <span>
            {isExpired ? 'Expired' : 'Expires'} <Time at={expiresAt} />
          </span>
        </span>
      }
    >
      <Button label={`${again} for ${email}`} onClick={() => resend(invitation, delivery)}>
        {again}
      </Button>
      <Button kind="caution" label={`Cancel for ${email}`} onClick={() => cancel(invitation)}>
        Cancel
      </Button>
    </Row>
  );
}

export function InvitationsPage(): VNode {
  const roles = useGrantableRoles();
  const delivery = useDelivery();
  const reader = readerOf(useStore(currentLocation).query);
  const invitations = usePagedByUrl(PAGE_SIZE, '', readPageNumber(reader), (query) =>
    requestWithSession('GET /api/invitations', { query }),
  );
  return (
    <Page
      title="Invitations"
      lead="People you invite choose their own username and password, even while registration is closed."
      actions={
        <Button kind="primary" icon="plus" onClick={() => openInvite(roles, delivery)}>
          Invite
        </Button>
      }
    >
      <IgnoredParameters names={reader.ignored} />
      {delivery === 'folder' && (
        <Notice tone="info">
          This server sends no mail. Each message is written to a file in <code>DATA_DIR/mail</code>
          . Set <code>SMTP_URL</code> to send them.
        </Notice>
      )}
      <div class="panel">
        <PagedList
          list={invitations}
          empty={
            <Empty icon="mail" title="No invitations are waiting">
              Once someone accepts, you will find them under Users.
            </Empty>
          }
        >
          {(invitation) => <InvitationRow invitation={invitation} delivery={delivery} />}
        </PagedList>
      </div>
    </Page>
  );
}
