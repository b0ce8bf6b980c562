package input

import (
	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/internal/tokenfile"
)

// TokenFlag returns the file that a flag names, which its user reads as often as it changes. For
// "-" it returns the secret on standard input instead.
func TokenFlag(cmd *cobra.Command, value string) (secret, file string, err error) {
	if value != "-" {
		return "", value, nil
	}
	if secret, err = tokenfile.Read(cmd.InOrStdin(), "on standard input"); err != nil {
		return "", "", exit.Usagef("%w", err)
	}
	return secret, "", nil
}
