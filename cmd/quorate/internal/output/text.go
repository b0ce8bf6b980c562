package output

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Printable returns text as it is if that is safe and unambiguous, and otherwise as a
// quoted Go string, so that it can neither drive a terminal nor break a row.
func Printable(text string) string {
	if !utf8.ValidString(text) || strings.HasPrefix(text, `"`) || strings.ContainsFunc(text, unprintable) {
		return strconv.Quote(text)
	}
	return text
}

func unprintable(r rune) bool { return !strconv.IsPrint(r) }

// oneLine makes a message safe to print as a line.
func oneLine(message string) string {
	var line strings.Builder
	for _, r := range strings.ReplaceAll(strings.TrimSpace(message), "\n", "; ") {
		if unprintable(r) {
			line.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			line.WriteRune(r)
		}
	}
	return line.String()
}

// Decimal writes a number.
func Decimal[N ~int64](n N) string { return strconv.FormatInt(int64(n), 10) }

// Counted returns a number with its noun.
func Counted[N int64 | uint64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", many)
}

// CountedKeys returns a number of keys with its noun.
func CountedKeys(n int64) string { return Counted(n, "key", "keys") }
