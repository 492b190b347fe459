module sessiond/bench

go 1.22

require (
	github.com/golang-jwt/jwt/v4 v4.0.0
	sessiond/guard v0.0.0
)

// Debian's package golang-github-golang-jwt-jwt-dev installs this folder.
replace github.com/golang-jwt/jwt/v4 => /usr/share/gocode/src/github.com/golang-jwt/jwt

replace sessiond/guard => ../../../guards/go
