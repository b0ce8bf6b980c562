package core

import (
	"crypto/sha256"
	"slices"
	"testing"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestATokenHasAtMost64PrefixesOf3KiBForReadingAndWritingTogether(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		create := func(name string, prefixes, bytes int) error {
			secret := sha256.Sum256([]byte(name))
			token := &pb.Token{Name: name, Read: slices.Repeat([][]byte{{'r'}}, prefixes-1), Write: [][]byte{make([]byte, bytes-(prefixes-1))}}
			_, err := c.Admin().CreateToken(t.Context(), &pb.CreateTokenRequest{Token: token, SecretSha256: secret[:]})
			return err
		}
		expectRefusal(t, create("many", 65, 3072), pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "64 and 3072")
		expectRefusal(t, create("long", 64, 3073), pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "64 and 3072")
		check(t, create("edge", 64, 3072))
		if tokens := c.machine.Tokens(); len(tokens) != 1 {
			t.Errorf("there are %d tokens, want 1", len(tokens))
		}
	})
}

func TestACachesTTLIs100MillisecondsTo4Seconds(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		for edge, past := range map[int64]int64{100: 99, 4000: 4001} {
			_, err := c.Caches().OpenCache(t.Context(), &pb.OpenCacheRequest{TtlMs: past})
			expectRefusal(t, err, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "100 to 4000 ms")
			_, err = c.Caches().OpenCache(t.Context(), &pb.OpenCacheRequest{TtlMs: edge})
			check(t, err)
		}
		if caches := c.machine.Caches(); len(caches) != 2 {
			t.Errorf("there are %d caches, want 2", len(caches))
		}
	})
}
