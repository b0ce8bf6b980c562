package sweep

import (
	"encoding/json"
	"os"
	"path/filepath"
	"time"
)

const outcomeFile = "outcome.json"

// Outcome is how a seed ended.
type Outcome struct {
	Seed uint64 `json:"seed"`
	// Failure says what went wrong. It is empty if the seed passed.
	Failure string `json:"failure,omitempty"`
	// Violation names the first promise that was broken, if one was.
	Violation string        `json:"violation,omitempty"`
	Simulated time.Duration `json:"simulated_ns"`
	CPU       time.Duration `json:"cpu_ns"`
	Calls     int           `json:"calls"`
	// Checks counts the writes that had to commit, and Closest is the largest part of its bound that one took.
	Checks  int     `json:"checks"`
	Closest float64 `json:"closest"`
	// TenantLives counts the tenants that came and went.
	TenantLives int `json:"tenant_lives,omitempty"`
	// Polite is the largest part of its bound that a call took beside a greedy client.
	Polite float64 `json:"polite,omitempty"`
	// Faults counts the faults that struck, by name.
	Faults map[string]int `json:"faults"`
	// Digest is a hash of the history. It is the same for two runs if the seed replayed exactly.
	Digest string `json:"digest"`
	// Dir has the files of a seed that failed.
	Dir string `json:"-"`
}

// Save leaves the outcome in a seed's directory, for the sweep to find.
func (o Outcome) Save(dir string) error {
	text, err := json.Marshal(o)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, outcomeFile), text, 0o644)
}

func loadOutcome(dir string) (o Outcome, err error) {
	text, err := os.ReadFile(filepath.Join(dir, outcomeFile))
	if err == nil {
		err = json.Unmarshal(text, &o)
	}
	return o, err
}
