package sweep

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
)

// loadProgress returns the last outcome of each seed in a file, which need not exist.
func loadProgress(path string) (map[uint64]Outcome, error) {
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	outcomes := map[uint64]Outcome{}
	for line := range bytes.Lines(text) {
		// A line that was cut short only makes its seed run again.
		if o := new(Outcome); json.Unmarshal(line, o) == nil {
			outcomes[o.Seed] = *o
		}
	}
	return outcomes, nil
}

func appendProgress(path string, o Outcome) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	return errors.Join(json.NewEncoder(file).Encode(o), file.Close())
}
