package input

import (
	"bufio"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
)

// Confirm asks about what cannot be undone, and returns an error unless the answer is yes. The
// command must have a flag --yes, with which it does not ask.
func Confirm(cmd *cobra.Command, question string) error {
	output.New(cmd).Notef("%s It cannot be undone. Type yes or no:", question)
	if lines := bufio.NewScanner(cmd.InOrStdin()); lines.Scan() && strings.EqualFold(strings.TrimSpace(lines.Text()), "yes") {
		return nil
	}
	return errors.New("nothing was changed; to go ahead, answer yes or pass --yes")
}
