package main

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/encoding/protowire"
)

// writeAppend writes a message's Append function.
func (g *generator) writeAppend(m *protogen.Message) {
	g.line("\n// Append%s appends the encoding of m to b.", m.GoIdent.GoName)
	g.line("func Append%s(b []byte, m *%s) []byte {", m.GoIdent.GoName, g.typeOf(m))
	g.line("if m == nil {\nreturn b\n}")
	g.eachValue(m, g.appendValue)
	g.line("return b\n}")
}

func (g *generator) appendValue(f *protogen.Field, value string) {
	switch {
	case f.Desc.IsPacked():
		g.line("b = appendPacked(%s, %s)", appendTag(lengthTagOf(f)), value)
	case f.Message != nil:
		g.line("b = append(%s, 0)", appendTag(tagOf(f)))
		g.line("b = putLength(Append%s(b, %s), len(b))", f.Message.GoIdent.GoName, value)
	default:
		g.line("b = %s(%s, %s)", scalars[f.Desc.Kind()].appender, appendTag(tagOf(f)), value)
	}
}

// appendTag returns the expression that appends a tag to b.
func appendTag(tag uint64) string {
	args := []string{"b"}
	for _, c := range protowire.AppendVarint(nil, tag) {
		args = append(args, fmt.Sprintf("%#02x", c))
	}
	return "append(" + strings.Join(args, ", ") + ")"
}
