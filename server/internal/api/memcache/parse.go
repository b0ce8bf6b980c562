package memcache

import (
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	maxKeyBytes = 250
	// maxBlockBytes is the longest data block that can be announced, if only to be skipped.
	maxBlockBytes = math.MaxInt32 - 2
	// blanks are what C's isspace takes for white space.
	blanks = " \t\n\v\f\r"
)

// The replies to a line that cannot be run. Clients match on these words.
const (
	unknownCommand = "ERROR"
	badFormat      = "CLIENT_ERROR bad command line format"
	badDelete      = badFormat + ".  Usage: delete <key> [noreply]"
	badExptime     = "CLIENT_ERROR invalid exptime argument"
	badDelta       = "CLIENT_ERROR invalid numeric delta argument"
	noMeta         = "CLIENT_ERROR Quorate does not speak the meta protocol; use get, gets, set and cas"
	noHTTP         = "CLIENT_ERROR this port speaks memcached's text protocol, not HTTP"
)

// command is one request of a client.
type command struct {
	verb    string
	key     string // for a retrieval, all its keys, with spaces between; for stats, the group
	flags   uint32
	exptime exptime
	number  uint64 // the token of cas, or the amount of incr and decr
	noreply bool

	hasBlock bool // a data block follows the line
	size     int  // its length, without the line end
	data     []byte

	refusal string // if set, the reply, and nothing is run
	last    bool   // the connection ends after the refusal
}

// words yields the words of a line. Only a space parts them.
func words(line string) iter.Seq[string] {
	return strings.FieldsFuncSeq(line, func(r rune) bool { return r == ' ' })
}

// cutWord returns the first word of a line, and what follows it.
func cutWord(line string) (word, rest string) {
	word, rest, _ = strings.Cut(strings.TrimLeft(line, " "), " ")
	return word, strings.TrimLeft(rest, " ")
}

func isRetrieval(verb string) bool {
	return verb == "get" || verb == "gets" || verb == "gat" || verb == "gats"
}

// parse reads a command line, given without its line end.
func parse(line string) command {
	line, _, _ = strings.Cut(line, "\x00")
	verb, rest := cutWord(line)
	c := command{verb: verb}
	if isRetrieval(verb) {
		c.refusal = c.parseRetrieval(rest)
	} else {
		c.refusal = c.parseArguments(slices.Collect(words(rest)))
	}
	return c
}

// parseRetrieval leaves the keys as one string, since there may be very many.
func (c *command) parseRetrieval(rest string) (refusal string) {
	if rest == "" {
		return unknownCommand
	}
	if c.touches() {
		var when string
		if when, rest = cutWord(rest); !c.exptime.parse(when) {
			return badExptime
		}
	}
	for key := range words(rest) {
		if len(key) > maxKeyBytes {
			return badFormat
		}
	}
	c.key = rest
	return ""
}

func (c *command) touches() bool { return c.verb == "gat" || c.verb == "gats" }

// grammar is the form of a command that takes noreply. As in memcached, any other
// word in the place of noreply is ignored.
type grammar struct {
	minArgs, maxArgs int
	parse            func(c *command, args []string) (refusal string)
}

var grammars = map[string]grammar{
	"set":       {4, 5, (*command).parseStorage},
	"add":       {4, 5, (*command).parseStorage},
	"replace":   {4, 5, (*command).parseStorage},
	"append":    {4, 5, (*command).parseStorage},
	"prepend":   {4, 5, (*command).parseStorage},
	"cas":       {5, 6, (*command).parseStorage},
	"incr":      {2, 3, (*command).parseArithmetic},
	"decr":      {2, 3, (*command).parseArithmetic},
	"touch":     {2, 3, (*command).parseTouch},
	"delete":    {1, 3, (*command).parseDelete},
	"flush_all": {0, 2, (*command).parseFlush},
	"verbosity": {1, 2, (*command).parseVerbosity},
}

func (c *command) parseArguments(args []string) (refusal string) {
	var final string
	if len(args) > 0 {
		final = args[len(args)-1]
	}
	if g, ok := grammars[c.verb]; ok {
		if len(args) < g.minArgs || len(args) > g.maxArgs {
			return unknownCommand
		}
		c.noreply = final == "noreply"
		return g.parse(c, args)
	}
	switch c.verb {
	case "version", "quit":
		return ""
	case "stats":
		if len(args) > 0 {
			c.key = args[0]
		}
		return ""
	case "ms":
		c.hasBlock = len(args) > 1 && c.parseSize(args[1]) // so that its data is not run
		return noMeta
	case "mg", "md", "ma", "me", "mn":
		return noMeta
	}
	// A web page can make a browser post commands to any port.
	if c.last = strings.HasPrefix(final, "HTTP/"); c.last {
		return noHTTP
	}
	return unknownCommand
}

func (c *command) parseKey(word string) bool {
	c.key = word
	return len(word) <= maxKeyBytes
}

func (c *command) parseSize(word string) bool {
	size, ok := parseSigned(word)
	if !ok || size < 0 || size > maxBlockBytes {
		return false
	}
	c.size = int(size)
	return true
}

func (c *command) parseStorage(args []string) (refusal string) {
	flags, ok := parseUnsigned(args[1])
	if ok && c.verb == "cas" {
		c.number, ok = parseUnsigned(args[4])
	}
	if !ok || !c.parseKey(args[0]) || !c.exptime.parse(args[2]) || !c.parseSize(args[3]) {
		return badFormat
	}
	c.flags, c.hasBlock = uint32(flags), true // memcached too keeps the low 32 bits
	return ""
}

func (c *command) parseArithmetic(args []string) (refusal string) {
	if !c.parseKey(args[0]) {
		return badFormat
	}
	var ok bool
	if c.number, ok = parseUnsigned(args[1]); !ok {
		return badDelta
	}
	return ""
}

func (c *command) parseTouch(args []string) (refusal string) {
	if !c.parseKey(args[0]) {
		return badFormat
	}
	if !c.exptime.parse(args[1]) {
		return badExptime
	}
	return ""
}

// parseDelete also takes the hold time of old clients, if it is 0.
func (c *command) parseDelete(args []string) (refusal string) {
	options := args[1:]
	c.noreply = c.noreply && len(options) > 0 // alone, it is the key
	if c.noreply {
		options = options[:len(options)-1]
	}
	if len(options) > 0 && !slices.Equal(options, []string{"0"}) {
		return badDelete
	}
	if !c.parseKey(args[0]) {
		return badFormat
	}
	return ""
}

func (c *command) parseFlush(args []string) (refusal string) {
	if c.noreply {
		args = args[:len(args)-1]
	}
	if len(args) > 0 && !c.exptime.parse(args[0]) {
		return badExptime
	}
	return ""
}

func (c *command) parseVerbosity(args []string) (refusal string) {
	if _, ok := parseUnsigned(args[0]); !ok {
		return badFormat
	}
	return ""
}

// numeral returns the part of a text that memcached reads as a number: it skips
// blanks, and stops at the next one.
func numeral(text string) string {
	text = strings.TrimLeft(text, blanks)
	if end := strings.IndexAny(text, blanks+"\x00"); end >= 0 {
		return text[:end]
	}
	return text
}

func parseSigned(text string) (int64, bool) {
	n, err := strconv.ParseInt(numeral(text), 10, 64)
	return n, err == nil
}

func parseUnsigned(text string) (uint64, bool) {
	digits, negative := strings.CutPrefix(numeral(text), "-")
	if !negative {
		digits = strings.TrimPrefix(digits, "+")
	}
	n, err := strconv.ParseUint(digits, 10, 64)
	return n, err == nil && (!negative || n == 0)
}
