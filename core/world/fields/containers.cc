#include "slotstore/core/world/fields/containers.h"

#include <charconv>
#include <cstring>

#include "slotstore/core/world/fields/message_fields.h"
#include "slotstore/core/world/schema/reference.h"

namespace slotstore::internal {
namespace {

const char* BytesOfRecord(const Datum& part) { return static_cast<const char*>(part.plain.data); }

size_t CountChildren(const Datum& container, Scratch& scratch) {
  if (!container.is_struct()) return SizeOf(container);
  size_t count = 0;
  ForEachChild(container, scratch, [&](const Datum&, const Datum&) { return ++count > 0; });
  return count;
}

bool SameShape(const Datum& a, const Datum& b) {
  if (a.kind == Datum::Kind::kMessage)
    return b.kind == a.kind && a.plain.message == b.plain.message;
  return (a.is_list() && b.is_list()) || (a.is_map() && b.is_map()) ||
         (a.kind == Datum::Kind::kRecordStruct && b.kind == a.kind);
}

}  // namespace

Datum DatumOf(AnyHandle handle, Scratch& scratch) {
  if (!handle) return Datum::Null();
  const std::span<char> text = scratch.Allocate<char>(sizeof("255:16777215:4294967295:"));
  char* end = text.data();
  for (const uint32_t part : {uint32_t{handle.pool()}, handle.generation(), handle.index()}) {
    end = std::to_chars(end, text.data() + text.size(), part).ptr;
    *end++ = ':';
  }
  return Datum::String({text.data(), end - 1});
}

Datum DatumOf(json::View view) {
  Datum datum;
  switch (view.type()) {
    case json::Type::kInvalid:
      return datum;
    case json::Type::kNull:
      return Datum::Null();
    case json::Type::kBool:
      return Datum::Bool(*view.AsBool());
    case json::Type::kInteger:
      if (const std::optional<int64_t> integer = view.AsInt64()) return Datum::Int(*integer);
      return Datum::Uint(*view.AsUint64());
    case json::Type::kFloat:
      return Datum::Double(*view.AsDouble());
    case json::Type::kString:
      return Datum::String(*view.AsString());
    case json::Type::kArray:
      datum.kind = Datum::Kind::kJsonArray;
      break;
    case json::Type::kObject:
      // An object that has other members beside the handle stays an object.
      if (const json::View handle = view.size() == 1 ? view[kHandleKey] : json::View())
        return DatumOf(handle);
      datum.kind = Datum::Kind::kJsonObject;
      break;
  }
  datum.json = view;
  return datum;
}

Datum DatumOf(const RecordField& field, const char* at, Scratch& scratch) {
  Datum datum;
  switch (field.kind) {
    case RecordField::Kind::kBool:
      return Datum::Bool(*at != 0);
    case RecordField::Kind::kReal:
      return Datum::Double(field.ReadReal(at));
    case RecordField::Kind::kText:
      return Datum::String(TextIn(field, at));
    case RecordField::Kind::kRef: {
      uint64_t bits = 0;
      std::memcpy(&bits, at, sizeof(bits));
      return DatumOf(AnyHandle::FromBits(bits), scratch);
    }
    case RecordField::Kind::kSigned:
      datum = Datum::Int(static_cast<int64_t>(field.ReadInteger(at)));
      break;
    case RecordField::Kind::kUnsigned:
      datum = Datum::Uint(static_cast<uint64_t>(field.ReadInteger(at)));
      break;
    case RecordField::Kind::kArray:
      datum = Datum::Span(Datum::Kind::kRecordArray, at, field.count());
      break;
    case RecordField::Kind::kStruct:
      datum = Datum::Span(Datum::Kind::kRecordStruct, at, field.members.size());
      break;
  }
  if (!field.is_integer() || !field.enumerators.empty()) datum.plain.record_field = &field;
  return datum;
}

size_t SizeOf(const Datum& container) {
  if (container.kind == Datum::Kind::kJsonArray || container.kind == Datum::Kind::kJsonObject)
    return container.json.size();
  return container.plain.size / (container.kind == Datum::Kind::kMap ? 2 : 1);
}

Datum ElementOf(const Datum& list, size_t position, Scratch& scratch) {
  if (list.kind == Datum::Kind::kJsonArray) return DatumOf(list.json[position]);
  if (!list.is_list() || position >= list.plain.size) return {};
  if (list.kind == Datum::Kind::kList) return list.items()[position];
  const RecordField& element = list.plain.record_field->element();
  return DatumOf(element, BytesOfRecord(list) + position * element.bytes, scratch);
}

Datum EntryOf(const Datum& map, const Datum& key, Scratch& scratch) {
  const size_t key_bytes = key.is_text() ? key.plain.size : 0;
  scratch.ChargeBytes(key_bytes);
  if (map.kind == Datum::Kind::kJsonObject)
    return key.kind == Datum::Kind::kString ? DatumOf(map.json[key.text()]) : Datum();
  if (map.kind != Datum::Kind::kMap) return {};
  const std::span<const Datum> items = map.items();
  scratch.Charge(items.size() / 8);
  for (size_t i = 0; i < items.size(); i += 2) {
    if (key_bytes > 0 && items[i].is_text() && items[i].plain.size != key_bytes) continue;
    scratch.ChargeBytes(key_bytes);
    if (CompareScalars(items[i], key) == std::partial_ordering::equivalent) return items[i + 1];
  }
  return {};
}

Datum MemberOf(const Datum& object, std::string_view name, Scratch& scratch) {
  if (object.kind == Datum::Kind::kRecordStruct) {
    const RecordField* member = object.plain.record_field->MemberNamed(name);
    if (member == nullptr) return {};
    return DatumOf(*member, BytesOfRecord(object) + member->offset, scratch);
  }
  if (object.kind != Datum::Kind::kMessage) return EntryOf(object, Datum::String(name), scratch);
  const google::protobuf::FieldDescriptor* field = ProtoFieldNamed(*object.plain.message, name);
  return field != nullptr ? ReadProtoField(object.text(), *field, scratch) : Datum();
}

bool HasMember(const Datum& object, std::string_view name, Scratch& scratch) {
  if (object.kind != Datum::Kind::kMessage)
    return MemberOf(object, name, scratch).kind != Datum::Kind::kMissing;
  const google::protobuf::FieldDescriptor* field = ProtoFieldNamed(*object.plain.message, name);
  return field != nullptr && HasProtoField(object.text(), *field, scratch);
}

bool ForEachChild(const Datum& container, Scratch& scratch,
                  absl::FunctionRef<bool(const Datum& key, const Datum& child)> visit) {
  uint64_t position = 0;
  switch (container.kind) {
    case Datum::Kind::kJsonArray:
    case Datum::Kind::kJsonObject:
      for (const json::Child& child : container.json.children()) {
        const Datum key = container.is_list() ? Datum::Uint(position++) : Datum::String(child.key);
        if (!visit(key, DatumOf(child.value))) return false;
      }
      return true;
    case Datum::Kind::kMap:
      for (; position < container.plain.size; position += 2) {
        if (!visit(container.items()[position], container.items()[position + 1])) return false;
      }
      return true;
    case Datum::Kind::kRecordStruct:
      return std::ranges::all_of(container.plain.record_field->members, [&](const auto& member) {
        return visit(Datum::String(member.name),
                     DatumOf(member, BytesOfRecord(container) + member.offset, scratch));
      });
    case Datum::Kind::kMessage:
      for (int i = 0; i < container.plain.message->field_count(); ++i) {
        const google::protobuf::FieldDescriptor& field = *container.plain.message->field(i);
        if (HasProtoField(container.text(), field, scratch) &&
            !visit(Datum::String(field.name()), ReadProtoField(container.text(), field, scratch)))
          return false;
      }
      return true;
    default:
      for (; position < container.plain.size; ++position) {
        if (!visit(Datum::Uint(position), ElementOf(container, position, scratch))) return false;
      }
      return true;
  }
}

bool Equal(const Datum& a, const Datum& b, Scratch& scratch, size_t max_steps) {
  scratch.Charge(1);
  if (a.is_text()) scratch.ChargeBytes(a.plain.size);
  if (const std::optional<std::partial_ordering> order = CompareScalars(a, b)) return *order == 0;
  if (a.kind == Datum::Kind::kNull) return b.kind == a.kind;
  if (a.kind == Datum::Kind::kString && b.is_enum()) return Equal(b, a, scratch, max_steps);
  if (a.is_enum() && b.kind == Datum::Kind::kString)
    return Equal(a, EnumeratorNamed(a, b.text()), scratch, max_steps);
  if (!SameShape(a, b) || CountChildren(a, scratch) != CountChildren(b, scratch)) return false;
  return ForEachChild(a, scratch, [&](const Datum& key, const Datum& child) {
    if (scratch.steps() > max_steps || (b.is_struct() && !HasMember(b, key.text(), scratch)))
      return false;
    const Datum other = b.is_list()  ? ElementOf(b, key.plain.natural, scratch)
                        : b.is_map() ? EntryOf(b, key, scratch)
                                     : MemberOf(b, key.text(), scratch);
    return Equal(child, other, scratch, max_steps);
  });
}

}  // namespace slotstore::internal
