package coord

import (
	"net/url"

	"github.com/quorate-kv/quorate/client/internal/invalid"
)

// The keys of recipes start with these. Processes of different releases share them.
const (
	queueRoot   = "quorate/queue/"
	rateRoot    = "quorate/rate/"
	serviceRoot = "quorate/service/"
)

// MaxNameBytes is the length of the longest name of a recipe.
const MaxNameBytes = 255

// escape makes a name one segment of a key, so that no name's keys lie among another's.
func escape(name string) (string, error) {
	if name == "" || len(name) > MaxNameBytes {
		return "", invalid.Errorf("the name is %d bytes long; give one of 1 to %d bytes", len(name), MaxNameBytes)
	}
	return url.PathEscape(name), nil
}
