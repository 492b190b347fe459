package guard

import (
	"encoding/json"
	"slices"
)

// An Identity describes the caller of an accepted request. Each one is a copy, which you may change.
type Identity struct {
	User    User    `json:"user"`
	Session Session `json:"session"`
	// Client is nil unless the token is an OAuth access token.
	Client *Client `json:"client,omitempty"`

	body string
}

// A User is a person, or a machine's service account.
type User struct {
	// ID never changes, so use it as the key for your own data.
	ID       string `json:"id"`
	Username string `json:"username"`
	// Staff is true only if the token has a STAFF_ scope.
	Staff bool     `json:"staff"`
	Roles []string `json:"roles"`
	// Email is empty unless the email address is verified and the token may read it.
	Email   string `json:"email"`
	Machine bool   `json:"machine,omitempty"`
}

// A Session is a login session, a scoped token, or the grant of an access token.
type Session struct {
	ID string `json:"id"`
	// Exp is when the session or the access token expires, in Unix seconds.
	Exp int64 `json:"exp"`
	// PermissionFlags is the token's scope mask, or nil for a login session.
	PermissionFlags *int64   `json:"permissionFlags"`
	Scopes          []string `json:"scopes"`
}

// A Client is the app that an access token was issued to.
type Client struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// SelfRegistered is true if the app registered itself, so nobody has verified its name.
	SelfRegistered bool `json:"selfRegistered,omitempty"`
}

// JSON returns the identity as sessiond sent it, with any fields that this package does not know.
func (i Identity) JSON() json.RawMessage {
	return json.RawMessage(i.body)
}

func (i Identity) clone() Identity {
	i.User.Roles = slices.Clone(i.User.Roles)
	i.Session.Scopes = slices.Clone(i.Session.Scopes)
	i.Session.PermissionFlags = clonePointer(i.Session.PermissionFlags)
	i.Client = clonePointer(i.Client)
	return i
}

func clonePointer[T any](p *T) *T {
	if p == nil {
		return nil
	}
	value := *p
	return &value
}
