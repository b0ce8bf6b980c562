package main

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// scalar is the code for a kind of value that is not a message.
type scalar struct {
	wireType protowire.Type
	isSet    string // the test for a value other than the default, with %s for the value
	appender string // the function that appends it
	sizer    string // the function that measures it, if any message that has a Size function needs one
	read     string // the expression that reads it
	integer  bool
}

var scalars = map[protoreflect.Kind]scalar{
	protoreflect.BoolKind:    {protowire.VarintType, "%s", "appendBool", "", "r.varint() != 0", false},
	protoreflect.EnumKind:    {protowire.VarintType, "%s != 0", "appendVarint", "sizeVarint", "r.varint()", false},
	protoreflect.Int32Kind:   {protowire.VarintType, "%s != 0", "appendVarint", "sizeVarint", "int32(r.varint())", true},
	protoreflect.Int64Kind:   {protowire.VarintType, "%s != 0", "appendVarint", "sizeVarint", "int64(r.varint())", true},
	protoreflect.Uint32Kind:  {protowire.VarintType, "%s != 0", "appendVarint", "sizeVarint", "uint32(r.varint())", true},
	protoreflect.Uint64Kind:  {protowire.VarintType, "%s != 0", "appendVarint", "sizeVarint", "r.varint()", true},
	protoreflect.Fixed64Kind: {protowire.Fixed64Type, "%s != 0", "appendFixed64", "", "r.fixed64()", false},
	protoreflect.BytesKind:   {protowire.BytesType, "len(%s) > 0", "appendBytes", "sizeBytes", "r.bytes()", false},
	protoreflect.StringKind:  {protowire.BytesType, `%s != ""`, "appendString", "", "d.readString(&r)", false},
}

func supported(f protoreflect.FieldDescriptor) bool {
	s, isScalar := scalars[f.Kind()]
	switch {
	case f.Kind() == protoreflect.MessageKind:
		return !f.IsMap()
	case f.IsList():
		return isScalar && (s.wireType == protowire.BytesType || s.integer && f.IsPacked())
	case f.HasOptionalKeyword():
		return s.integer
	}
	return isScalar
}

// inOneof reports whether a field is one of a oneof. An optional field is so only in its descriptor.
func inOneof(f *protogen.Field) bool { return f.Oneof != nil && !f.Oneof.Desc.IsSynthetic() }

// tagOf returns the tag that goes before each value of a field that is not packed.
func tagOf(f *protogen.Field) uint64 {
	if f.Message != nil {
		return lengthTagOf(f)
	}
	return protowire.EncodeTag(f.Desc.Number(), scalars[f.Desc.Kind()].wireType)
}

// lengthTagOf returns the tag of a field whose value starts with its length.
func lengthTagOf(f *protogen.Field) uint64 {
	return protowire.EncodeTag(f.Desc.Number(), protowire.BytesType)
}

// eachValue writes the code that goes through the values which a message m encodes, with what visit writes
// for each. A packed list is one value. The order is that of proto.Marshal: the fields by number, then the oneofs.
func (g *generator) eachValue(m *protogen.Message, visit func(f *protogen.Field, value string)) {
	fields := slices.DeleteFunc(slices.Clone(m.Fields), inOneof)
	slices.SortFunc(fields, func(a, b *protogen.Field) int { return cmp.Compare(a.Desc.Number(), b.Desc.Number()) })
	for _, f := range fields {
		value := "m." + f.GoName
		switch {
		case f.Desc.IsPacked():
			g.line("if len(%s) > 0 {", value)
		case f.Desc.IsList():
			g.line("for _, v := range %s {", value)
			value = "v"
		case f.Message != nil:
			g.line("if %s != nil {", value)
		case f.Desc.HasOptionalKeyword():
			g.line("if %s != nil {", value)
			value = "*" + value
		default:
			g.line("if "+scalars[f.Desc.Kind()].isSet+" {", value)
		}
		visit(f, value)
		g.line("}")
	}
	for _, oneof := range m.Oneofs {
		if oneof.Desc.IsSynthetic() {
			continue
		}
		g.line("switch v := m.%s.(type) {", oneof.GoName)
		for _, f := range oneof.Fields {
			g.line("case *%s:", g.QualifiedGoIdent(f.GoIdent))
			visit(f, "v."+f.GoName)
		}
		g.line("}")
	}
}
