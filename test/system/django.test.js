import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Secret } from 'otpauth';
import t from 'tap';
import { startApp } from '../support/app.js';
import { outcome, totpCode } from '../support/client.js';
import { tempFolder } from '../support/databases.js';
import { mustImport } from '../support/imports.js';
import { PYTHON } from '../support/programs.js';

const PASSWORD = 'ﬁne Straße 密码';
const TOTP_KEY = '0123456789abcdef0123456789abcdef01234567';

const MODELS = `
from django.contrib.auth.models import AbstractBaseUser, BaseUserManager, PermissionsMixin
from django.db import models

class Member(AbstractBaseUser, PermissionsMixin):
    email = models.EmailField(unique=True)
    is_active = models.BooleanField(default=True)
    objects = BaseUserManager()
    USERNAME_FIELD = "email"
`;

const scriptFor = (userModel) => `
import django, io, json
from django.conf import settings
from django.core.management import call_command

HASHERS = ["PBKDF2", "PBKDF2SHA1", "Argon2", "BCrypt", "BCryptSHA256"]
settings.configure(
    SECRET_KEY="test", USE_TZ=True, AUTH_USER_MODEL="${userModel}",
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    PASSWORD_HASHERS=[f"django.contrib.auth.hashers.{name}PasswordHasher" for name in HASHERS],
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "django_otp",
        "django_otp.plugins.otp_totp"${userModel === 'auth.User' ? '' : ', "club"'}],
    MIGRATION_MODULES=dict.fromkeys(["auth", "contenttypes", "otp_totp"]),
)
django.setup()
call_command("migrate", run_syncdb=True, verbosity=0)

from django.contrib.auth import get_user_model, hashers, models
from django_otp.plugins.otp_totp.models import TOTPDevice

def add(name, password, **fields):
    if "${userModel}" == "auth.User":
        fields.update(username=name, is_staff=True)
    return get_user_model().objects.create(email=f"{name}@example.com", password=password, **fields)

hashes = {each.algorithm: hashers.make_password("${PASSWORD}", hasher=each) for each in hashers.get_hashers()[:${userModel === 'auth.User' ? 5 : 1}]}
for algorithm, password in hashes.items():
    add(algorithm, password, is_superuser=True)
add("gone", hashes["pbkdf2_sha256"], is_active=False)
add("social", hashers.make_password(None))
careful = add("careful", hashes["pbkdf2_sha256"])
careful.groups.add(models.Group.objects.create(name="Editors"))
TOTPDevice.objects.create(user=careful, key="${TOTP_KEY}")

def dump(*flags):
    out = io.StringIO()
    call_command("dumpdata", *flags, stdout=out)
    return out.getvalue()

print(json.dumps([dump(), dump("--format=jsonl"), dump("--format=yaml"),
    dump("--indent=2", "--natural-foreign", "--natural-primary")]))
`;

const folder = tempFolder(t);
mkdirSync(join(folder, 'club'));
writeFileSync(join(folder, 'club/models.py'), MODELS);

const api = await startApp(t, { APP_ROLES: 'editors' });
const logIn = async (name) => outcome(await api.logIn(`${name}@example.com`, PASSWORD));

for (const [userModel, algorithms] of [
  ['auth.User', ['pbkdf2_sha256', 'pbkdf2_sha1', 'argon2', 'bcrypt', 'bcrypt_sha256']],
  ['club.Member', ['pbkdf2_sha256']],
]) {
  t.test(`a real dumpdata of ${userModel} imports, and its users log in`, async (t) => {
    const output = execFileSync(PYTHON, ['-B', '-'], { cwd: folder, input: scriptFor(userModel) });
    for (const dump of JSON.parse(output)) {
      await api.sql('DELETE FROM users');
      t.hasStrict(await mustImport(api, dump, { map: ['roles=groups'] }), {
        source: 'Django',
        count: algorithms.length + 3,
        staff: 0,
        banned: 1,
        withoutPassword: 1,
        withTotp: 1,
      });
      t.equal(await api.service.db.roleGrant.count(), 1);
    }
    for (const name of algorithms) t.equal(await logIn(name), '201', name);
    t.strictSame([await logIn('gone'), await logIn('social')], ['403 BANNED', '404 INVALID_USER']);
    const body = { username: 'careful', password: PASSWORD };
    const answer = { type: 'totp', code: totpCode(Secret.fromHex(TOTP_KEY).base32) };
    t.equal(outcome(await api.withFactor('POST /api/login', { body }, answer)), '201');
  });
}
