package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"iter"
	"time"
	"unicode/utf8"

	"github.com/quorate-kv/quorate/internal/tokenfile"
	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Token says what the holder of a secret may do.
type Token struct {
	// Name is unique in the cluster, among the tokens of all tenants.
	Name string
	// Admin allows everything.
	Admin bool
	// Backup allows [Client.Backup], and goes with no other right.
	Backup bool
	// Read and Write are the key prefixes that it may read and write. Neither implies the
	// other, and "" stands for all keys.
	Read, Write []string
	// Created is set by the cluster.
	Created time.Time
	// Tenant names its tenant, and is empty for the default one. Another tenant's token cannot
	// be an admin's, and without prefixes it may read and write all of that tenant's keys.
	Tenant string
	// TTL, unless 0, is how long each of its secrets works.
	TTL time.Duration
	// Expires is when its secret stops working, and GraceEnds when the one from before its last
	// rotation does. The cluster sets them, or leaves them zero.
	Expires, GraceEnds time.Time
}

// CreateToken adds a token, and returns its secret. The cluster keeps only a hash, so the
// secret cannot be had again. Its tenant defaults to [Config.Tenant]. It is for admins, and a
// tenant, a TTL or Backup needs feature level 1.
func (c *Client) CreateToken(ctx context.Context, token Token) (secret string, err error) {
	if err := cmp.Or(checkName(token.Name), checkName(token.Tenant)); err != nil {
		return "", err
	}
	if token.Tenant = cmp.Or(token.Tenant, c.config.Tenant); token.Tenant == DefaultTenant {
		token.Tenant = ""
	}
	secret, hash := newSecret(token)
	req := &pb.CreateTokenRequest{Header: new(pb.RequestHeader), SecretSha256: hash, Token: &pb.Token{
		Name: token.Name, Admin: token.Admin, Read: convertAll[[]byte](token.Read), Write: convertAll[[]byte](token.Write),
		Backup: token.Backup, Tenant: token.Tenant, TtlMs: nonzeroMillis(token.TTL),
	}}
	if _, err := unary(ctx, c, pb.NewTokenServiceClient, pb.TokenServiceClient.CreateToken, req, req.Header); err != nil {
		return "", err
	}
	return secret, nil
}

func newSecret(of Token) (secret string, hash []byte) {
	prefix := tokenfile.SecretPrefix
	if of.Tenant != "" {
		prefix = wire.TenantSecretPrefix
	}
	secret = prefix + rand.Text()
	sum := sha256.Sum256([]byte(secret))
	return secret, sum[:]
}

// RotateToken gives a token a new secret, and starts its TTL again. Its leases and locks stay its
// own. The current secret works for the grace period, in which clients that use
// [Config.TokenFile] can be given the new one; any earlier secret stops working at once.
//
// The secret also comes with [ErrOutcomeUnknown], since it may be the token's by now. It is for
// admins, and needs feature level 1.
func (c *Client) RotateToken(ctx context.Context, name string, grace time.Duration) (secret string, token Token, err error) {
	if token, err = c.findToken(ctx, name); err != nil {
		return "", Token{}, err
	}
	secret, hash := newSecret(token)
	req := &pb.RotateTokenRequest{Header: new(pb.RequestHeader), Name: name, SecretSha256: hash, GraceMs: nonzeroMillis(grace)}
	switch res, err := unary(ctx, c, pb.NewTokenServiceClient, pb.TokenServiceClient.RotateToken, req, req.Header); {
	case errors.Is(err, ErrOutcomeUnknown):
		return secret, token, err
	case err != nil:
		return "", Token{}, err
	default:
		return secret, tokenOf(res.GetToken()), nil
	}
}

// ListTokens returns every token by name, or with [Config.Tenant] those of that tenant. It is
// for admins.
func (c *Client) ListTokens(ctx context.Context) (tokens []Token, err error) {
	for token, err := range c.tokensAfter(ctx, "") {
		if err != nil {
			return nil, err
		}
		tokens = append(tokens, token)
	}
	return tokens, nil
}

// tokensAfter yields what ListTokens returns, from after a name.
func (c *Client) tokensAfter(ctx context.Context, name string) iter.Seq2[Token, error] {
	return func(yield func(Token, error) bool) {
		for req, more := (&pb.ListTokensRequest{After: name}), true; more; {
			res, err := unary(ctx, c, pb.NewTokenServiceClient, pb.TokenServiceClient.ListTokens, req, nil)
			if err != nil {
				yield(Token{}, err)
				return
			}
			for _, t := range res.GetTokens() {
				req.After = t.GetName()
				if (c.config.Tenant == "" || c.config.Tenant == cmp.Or(t.GetTenant(), DefaultTenant)) && !yield(tokenOf(t), nil) {
					return
				}
			}
			more = res.GetMore()
		}
	}
}

// findToken returns the token with a name, among those that ListTokens returns.
func (c *Client) findToken(ctx context.Context, name string) (Token, error) {
	if err := checkName(name); err != nil {
		return Token{}, err
	}
	_, last := utf8.DecodeLastRuneInString(name)
	for token, err := range c.tokensAfter(ctx, name[:len(name)-last]) {
		if err != nil || token.Name == name {
			return token, err
		} else if token.Name > name {
			break
		}
	}
	if c.config.Tenant != "" {
		return Token{}, invalidf("the tenant %q has no token %.80q; see `quorate token list`", c.config.Tenant, name)
	}
	return Token{}, invalidf("there is no token %.80q; see `quorate token list`", name)
}

func tokenOf(t *pb.Token) Token {
	return Token{
		Name: t.GetName(), Admin: t.GetAdmin(), Backup: t.GetBackup(), Created: time.UnixMicro(t.GetCreatedUs()),
		Read: convertAll[string](t.GetRead()), Write: convertAll[string](t.GetWrite()), Tenant: t.GetTenant(),
		TTL: fromMillis(t.GetTtlMs()), Expires: timeOrZero(t.GetExpiresUs()), GraceEnds: timeOrZero(t.GetGraceEndsUs()),
	}
}

// RevokeToken ends the token with a name, and its open watches. Its leases run out. With
// [Config.Tenant], it must be that tenant's. It is for admins.
func (c *Client) RevokeToken(ctx context.Context, name string) error {
	err := checkName(name)
	if c.config.Tenant != "" {
		_, err = c.findToken(ctx, name)
	}
	if err != nil {
		return err
	}
	req := &pb.RevokeTokenRequest{Header: new(pb.RequestHeader), Name: name}
	_, err = unary(ctx, c, pb.NewTokenServiceClient, pb.TokenServiceClient.RevokeToken, req, req.Header)
	return err
}

// checkName refuses what protobuf cannot encode. The server judges the rest.
func checkName(name string) error {
	if !utf8.ValidString(name) {
		return invalidf("the name %.80q is not UTF-8; use ASCII letters, digits, dots, hyphens and underscores", name)
	}
	return nil
}

func convertAll[To, From string | []byte](all []From) (converted []To) {
	for _, one := range all {
		converted = append(converted, To(one))
	}
	return converted
}
