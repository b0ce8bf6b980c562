package sweep

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Range is the seeds from First to Last. It is a flag.Value, written 7 or 1-500.
type Range struct{ First, Last uint64 }

func (r *Range) String() string { return fmt.Sprintf("%d-%d", r.First, r.Last) }

// Set implements flag.Value.
func (r *Range) Set(text string) error {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.ParseUint(from, 10, 63)
	last, lastErr := strconv.ParseUint(to, 10, 63)
	if firstErr != nil || lastErr != nil || first == 0 || last < first {
		return errors.New("write a seed or a range of them, from 1 up, such as 7 or 1-500")
	}
	*r = Range{first, last}
	return nil
}
