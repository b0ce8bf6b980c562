package main

import (
	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/encoding/protowire"
)

// writeSize writes a message's Size function.
func (g *generator) writeSize(m *protogen.Message) {
	g.line("\n// Size%[1]s returns how many bytes [Append%[1]s] appends.", m.GoIdent.GoName)
	g.line("func Size%s(m *%s) (n int) {", m.GoIdent.GoName, g.typeOf(m))
	g.line("if m == nil {\nreturn 0\n}")
	g.eachValue(m, g.sizeValue)
	g.line("return n\n}")
}

func (g *generator) sizeValue(f *protogen.Field, value string) {
	switch tag := protowire.SizeVarint(tagOf(f)); {
	case f.Desc.IsPacked():
		g.line("n += %d + sizePacked(%s)", tag, value)
	case f.Message != nil:
		g.line("n += %d + sizeFramed(Size%s(%s))", tag, f.Message.GoIdent.GoName, value)
	default:
		g.line("n += %d + %s(%s)", tag, scalars[f.Desc.Kind()].sizer, value)
	}
}
