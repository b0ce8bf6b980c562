package bytesize

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
)

var (
	binaryUnits = []string{"B", "KiB", "MiB", "GiB", "TiB"}
	sizePattern = regexp.MustCompile(`^([0-9]+(?:\.[0-9]+)?) ?(?:([kmgt])(i?))?b$`)
)

// Parse reads a size such as 4GiB or 1.5 GB. It wants a unit, since a quota of 4
// bytes is never what was meant, and does not guess what 4G is.
func Parse(text string) (int64, error) {
	match := sizePattern.FindStringSubmatch(strings.ToLower(text))
	if match == nil {
		return 0, errors.New("it must be a size with a unit, such as 512MiB or 4GiB")
	}
	size, err := strconv.ParseFloat(match[1], 64)
	if prefix := match[2]; prefix != "" {
		base := 1000.0
		if match[3] == "i" {
			base = 1024
		}
		size *= math.Pow(base, float64(strings.Index("kmgt", prefix)+1))
	}
	if err != nil || size < 1 || size > 1<<50 {
		return 0, errors.New("it must be from 1B to 1024TiB")
	}
	return int64(math.Round(size)), nil
}

// Exact writes a size as Parse would read it back.
func Exact(size int64) string {
	unit := 0
	for ; size > 0 && size%1024 == 0 && unit+1 < len(binaryUnits); unit++ {
		size /= 1024
	}
	return output.Decimal(size) + binaryUnits[unit]
}

// Rough writes a size for a glance.
func Rough(bytes int64) string {
	size, unit := float64(bytes), 0
	for ; size >= 1024 && unit+1 < len(binaryUnits); unit++ {
		size /= 1024
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", size), ".0") + " " + binaryUnits[unit]
}
