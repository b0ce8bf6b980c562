package client

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"time"
	"unicode/utf8"

	"github.com/quorate-kv/quorate/client/internal/invalid"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// secretPrefix lets people and scanners tell a token's secret from other text.
const secretPrefix = "quorate_"

// Token says what the holder of a secret may do.
type Token struct {
	Name string
	// Admin allows everything.
	Admin bool
	// Read and Write are the key prefixes that it may read and write. Neither implies the
	// other, and "" stands for all keys.
	Read, Write []string
	// Created is set by the cluster.
	Created time.Time
}

// CreateToken adds a token, and returns its secret. The cluster keeps only a hash, so the
// secret cannot be had again. It is for admins.
func (c *Client) CreateToken(ctx context.Context, token Token) (secret string, err error) {
	if err := checkName(token.Name); err != nil {
		return "", err
	}
	secret = secretPrefix + rand.Text()
	hash := sha256.Sum256([]byte(secret))
	req := &pb.CreateTokenRequest{
		Header: new(pb.RequestHeader), SecretSha256: hash[:],
		Token: &pb.Token{Name: token.Name, Admin: token.Admin, Read: convertAll[[]byte](token.Read), Write: convertAll[[]byte](token.Write)},
	}
	if _, err := writeAlone(ctx, c, pb.NewTokenServiceClient, pb.TokenServiceClient.CreateToken, req); err != nil {
		return "", err
	}
	return secret, nil
}

// ListTokens returns every token, by name. It is for admins.
func (c *Client) ListTokens(ctx context.Context) (tokens []Token, err error) {
	res, err := ask(ctx, c, pb.NewTokenServiceClient, pb.TokenServiceClient.ListTokens, new(pb.ListTokensRequest))
	for _, t := range res.GetTokens() {
		tokens = append(tokens, Token{
			Name: t.GetName(), Admin: t.GetAdmin(), Created: time.UnixMicro(t.GetCreatedUs()),
			Read: convertAll[string](t.GetRead()), Write: convertAll[string](t.GetWrite()),
		})
	}
	return tokens, err
}

// RevokeToken ends the token with a name, and its open watches. Its leases run out. It is
// for admins.
func (c *Client) RevokeToken(ctx context.Context, name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	req := &pb.RevokeTokenRequest{Header: new(pb.RequestHeader), Name: name}
	_, err := writeAlone(ctx, c, pb.NewTokenServiceClient, pb.TokenServiceClient.RevokeToken, req)
	return err
}

// checkName refuses what protobuf cannot encode. The server judges the rest.
func checkName(name string) error {
	if !utf8.ValidString(name) {
		return invalid.Errorf("the name %.80q is not UTF-8; use letters, digits, dots, hyphens and underscores", name)
	}
	return nil
}

func convertAll[To, From string | []byte](all []From) (converted []To) {
	for _, one := range all {
		converted = append(converted, To(one))
	}
	return converted
}
