package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/encoding/protowire"
)

// writeAppend writes a message's Append function. Its order is that of proto.Marshal: the fields
// by number, then the oneofs.
func (g *generator) writeAppend(m *protogen.Message) {
	g.line("\n// Append%s appends the encoding of m to b.", m.GoIdent.GoName)
	g.line("func Append%s(b []byte, m *%s) []byte {", m.GoIdent.GoName, g.typeOf(m))
	g.line("if m == nil {\nreturn b\n}")
	fields := slices.DeleteFunc(slices.Clone(m.Fields), inOneof)
	slices.SortFunc(fields, func(a, b *protogen.Field) int { return cmp.Compare(a.Desc.Number(), b.Desc.Number()) })
	for _, f := range fields {
		g.appendField(f)
	}
	for _, oneof := range m.Oneofs {
		if oneof.Desc.IsSynthetic() {
			continue
		}
		g.line("switch v := m.%s.(type) {", oneof.GoName)
		for _, f := range oneof.Fields {
			g.line("case *%s:", g.QualifiedGoIdent(f.GoIdent))
			g.appendValue(f, "v."+f.GoName)
		}
		g.line("}")
	}
	g.line("return b\n}")
}

func (g *generator) appendField(f *protogen.Field) {
	value := "m." + f.GoName
	switch {
	case f.Desc.IsPacked():
		g.line("if len(%s) > 0 {", value)
		g.line("b = appendPacked(%s, %s)", appendTag(lengthTagOf(f)), value)
	case f.Desc.IsList():
		g.line("for _, v := range %s {", value)
		g.appendValue(f, "v")
	case f.Message != nil:
		g.line("if %s != nil {", value)
		g.appendValue(f, value)
	case f.Desc.HasOptionalKeyword():
		g.line("if %s != nil {", value)
		g.appendValue(f, "*"+value)
	default:
		g.line("if "+scalars[f.Desc.Kind()].isSet+" {", value)
		g.appendValue(f, value)
	}
	g.line("}")
}

func (g *generator) appendValue(f *protogen.Field, value string) {
	if f.Message == nil {
		g.line("b = %s(%s, %s)", scalars[f.Desc.Kind()].appender, appendTag(tagOf(f)), value)
		return
	}
	g.line("b = append(%s, 0)", appendTag(tagOf(f)))
	g.line("b = putLength(Append%s(b, %s), len(b))", f.Message.GoIdent.GoName, value)
}

// appendTag returns the expression that appends a tag to b.
func appendTag(tag uint64) string {
	args := []string{"b"}
	for _, c := range protowire.AppendVarint(nil, tag) {
		args = append(args, fmt.Sprintf("%#02x", c))
	}
	return "append(" + strings.Join(args, ", ") + ")"
}
