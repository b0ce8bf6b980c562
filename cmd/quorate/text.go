package main

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// printable returns text as it is if that is safe and unambiguous, and otherwise as a
// quoted Go string, so that it can neither drive a terminal nor break a row.
func printable(text string) string {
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

func decimal[N ~int64](n N) string { return strconv.FormatInt(int64(n), 10) }

// counted returns a number with its noun.
func counted[N int64 | uint64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", many)
}

func countedKeys(n int64) string { return counted(n, "key", "keys") }
