package main

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// writeDecode writes a message's method of the Decoder.
func (g *generator) writeDecode(m *protogen.Message) {
	g.line("\n// %s decodes b into m.", m.GoIdent.GoName)
	g.line("func (d *Decoder) %s(b []byte, m *%s) error {", m.GoIdent.GoName, g.typeOf(m))
	if slices.Contains(g.recursive, m) {
		g.line("if d.depth == maxDepth {\nreturn errTooDeep\n}\nd.depth++\ndefer func() { d.depth-- }()")
	}
	g.line("r := reader{rest: b}\nfor len(r.rest) > 0 {\nswitch tag := r.varint(); tag {")
	for _, f := range m.Fields {
		if f.Desc.IsPacked() { // a reader must take either form
			g.line("case %#02x:", lengthTagOf(f))
			g.line("m.%[1]s = readPacked(&r, m.%[1]s)", f.GoName)
		}
		g.line("case %#02x:", tagOf(f))
		g.decodeField(f)
	}
	g.line("default:\nd.keepUnknown(&r, tag, m)\n}\n}\nreturn r.err\n}")
}

func (g *generator) decodeField(f *protogen.Field) {
	target := "m." + f.GoName
	if inOneof(f) {
		wrapper := g.QualifiedGoIdent(f.GoIdent)
		g.line("v, ok := m.%s.(*%s)", f.Oneof.GoName, wrapper)
		g.line("if !ok {\nv = %s.new()\nm.%s = v\n}", g.slab("of"+f.GoIdent.GoName, wrapper), f.Oneof.GoName)
		target = "v." + f.GoName
	}
	switch {
	case f.Message != nil:
		g.decodeMessage(f, target)
	case f.Desc.IsList():
		g.line("%[1]s = append(%[1]s, %[2]s)", target, g.read(f))
	case f.Desc.HasOptionalKeyword():
		g.line("%s = new(%s)", target, g.read(f))
	default:
		g.line("%s = %s", target, g.read(f))
	}
}

func (g *generator) decodeMessage(f *protogen.Field, target string) {
	name, goType := f.Message.GoIdent.GoName, g.typeOf(f.Message)
	if f.Desc.IsList() {
		g.line("v := %s.new()", g.slab("of"+name, goType))
		g.line("%[1]s = %[2]s.append(%[1]s, v)", target, g.slab("listOf"+name, "*"+goType))
		target = "v"
	} else {
		g.line("if %[1]s == nil {\n%[1]s = %[2]s.new()\n}", target, g.slab("of"+name, goType))
	}
	g.line("r.check(d.%s(r.bytes(), %s))", name, target)
}

// read returns the expression that reads a scalar.
func (g *generator) read(f *protogen.Field) string {
	read := scalars[f.Desc.Kind()].read
	switch {
	case f.Enum != nil:
		return fmt.Sprintf("%s(%s)", g.QualifiedGoIdent(f.Enum.GoIdent), read)
	case f.Desc.Kind() == protoreflect.BytesKind && !f.Desc.IsList() && !f.Desc.HasPresence():
		return "r.bytesOrNil()"
	}
	return read
}

// slab is a field of the Decoder that allocates one type.
type slab struct{ name, goType string }

// slab gives the Decoder a slab if it lacks it, and returns the expression for it.
func (g *generator) slab(name, goType string) string {
	if s := (slab{name, goType}); !slices.Contains(g.slabs, s) {
		g.slabs = append(g.slabs, s)
	}
	return "d." + name
}

func (g *generator) writeSlabs() {
	g.line("\n// slabs has a slab for each type that a Decoder allocates.\ntype slabs struct {")
	for _, s := range g.slabs {
		g.line("%s slab[%s]", s.name, s.goType)
	}
	g.line("}\n\nfunc (s *slabs) reset() {")
	for _, s := range g.slabs {
		g.line("s.%s.reset()", s.name)
	}
	g.line("}")
}
