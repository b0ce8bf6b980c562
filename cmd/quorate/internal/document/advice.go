package document

import (
	"encoding/json"
	"fmt"
	"regexp"
)

// mistake is a common cause of a syntax error, which the parser's message does not name.
type mistake struct {
	sign   *regexp.Regexp
	advice string
}

// jsonMistakes are known by the message of encoding/json. The first that matches counts.
var jsonMistakes = []mistake{
	{regexp.MustCompile(`^invalid character '[/#]' (looking for|after)`), "JSON has no comments, so take out any that starts with //, /* or #"},
	{regexp.MustCompile(`^invalid character ('\}' looking for beginning of object key|'\]' looking for beginning of value)`), "take out the comma before it"},
	{regexp.MustCompile(`^invalid character '[^]}{,:]+' looking for beginning of`), "correct the JSON, which has only plain numbers, and text in straight double quotes"},
}

// yamlMistakes are known by a line of the text. Each is right in some places, so they are only hints.
var yamlMistakes = []mistake{
	{regexp.MustCompile("(?m)^```"), "is a Markdown fence, which is no part of the file"},
	{regexp.MustCompile(`(?m)^ *\t`), "is indented with a tab, where YAML takes only spaces"},
	{regexp.MustCompile(`(?m)(^ *|[:-])\x{a0}`), "has a no-break space, where YAML takes only a plain one"},
	{regexp.MustCompile(`(?m)^([^#\n]*[ \t])?(//|/\*)`), "has // or /*, but a comment in YAML starts with #"},
}

// jsonAdvice says what to do about JSON that does not parse.
func jsonAdvice(err *json.SyntaxError) string {
	for _, m := range jsonMistakes {
		if m.sign.MatchString(err.Error()) {
			return m.advice
		}
	}
	return "correct the JSON"
}

// yamlAdvice says what to do about text that does not parse as YAML.
func yamlAdvice(text []byte) string {
	for _, m := range yamlMistakes {
		if at := m.sign.FindIndex(text); at != nil {
			return fmt.Sprintf("line %d %s", lineAt(text, at[0]), m.advice)
		}
	}
	return "correct the YAML"
}
