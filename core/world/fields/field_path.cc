#include "slotstore/core/world/fields/field_path.h"

#include <algorithm>
#include <array>

#include <absl/strings/numbers.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/fields/containers.h"
#include "slotstore/core/world/fields/message_fields.h"

namespace slotstore::internal {
namespace {

constexpr auto kReservedNames = std::to_array<std::string_view>(
    {"_value", "_handle", "_revision", "_name", "_zone", "_owner", "_created", "_player"});

absl::Status MalformedPath(std::string_view text) {
  return Error(Reason::kInvalidExpression, Quote(text),
               " is not a path to a field, such as stats.hp or slots[2]");
}

std::string_view TakeName(std::string_view& rest) {
  const std::string_view name = rest.substr(0, rest.find_first_of(".["));
  rest.remove_prefix(name.size());
  return name;
}

}  // namespace

FieldPath::FieldPath(const PoolType& pool, Root root)
    : root_(root),
      key_(kReservedNames.at(static_cast<size_t>(root))),
      layout_(pool.layout),
      schema_(pool.schema) {
  // Numbers about an object are ints, so that `_zone + 1` needs no suffix.
  type_ = root == Root::kValue ? FieldType::Of(pool)
          : root == Root::kHandle || root == Root::kName || root == Root::kPlayer
              ? FieldType{Datum::String({})}
              : FieldType{Datum::Int(0)};
  if (root == Root::kValue && layout_) place_ = {&layout_->root(), 0};
}

absl::StatusOr<FieldPath> FieldPath::Named(const PoolType& pool, std::string_view name) {
  const auto* const reserved = std::ranges::find(kReservedNames, name);
  if (reserved != kReservedNames.end()) {
    FieldPath path(pool, static_cast<Root>(reserved - kReservedNames.begin()));
    if (!path.is_creation() || pool.keep_created) return path;
    return Error(Reason::kInvalidExpression,
                 "the pool does not keep _created; give it an index on _created, or create it "
                 "with --keep-created");
  }
  // These names stay free for later releases.
  if (name.starts_with('_')) {
    return Error(Reason::kInvalidExpression, "nothing is called ", Quote(name),
                 SuggestNearest(name, kReservedNames), " A field of that name is written _value.",
                 Printable(name));
  }
  if (!pool.has_fields() && pool.kind != PoolType::Kind::kJson) {
    return Error(Reason::kInvalidExpression, "there is no field ", Quote(name), ", since a ",
                 pool.Name(), " pool that declares none holds only bytes");
  }
  FieldPath path(pool, Root::kValue);
  SLOTSTORE_RETURN_IF_ERROR(path.AddMember(name));
  return path;
}

absl::StatusOr<FieldPath> FieldPath::Parse(const PoolType& pool, std::string_view text) {
  if (!CheckName("field", text).ok()) return MalformedPath(text);
  std::string_view rest = text;
  const std::string_view first = TakeName(rest);
  if (first.empty()) return MalformedPath(text);
  SLOTSTORE_ASSIGN_OR_RETURN(FieldPath path, Named(pool, first));
  while (!rest.empty()) {
    const char opening = rest.front();
    rest.remove_prefix(1);
    if (opening == '.') {
      const std::string_view name = TakeName(rest);
      SLOTSTORE_RETURN_IF_ERROR(name.empty() ? MalformedPath(text) : path.AddMember(name));
      continue;
    }
    const size_t closing = rest.find(']');
    uint64_t position = 0;
    if (opening != '[' || closing == std::string_view::npos ||
        !absl::SimpleAtoi(Piece(rest.substr(0, closing)), &position))
      return MalformedPath(text);
    rest.remove_prefix(closing + 1);
    SLOTSTORE_RETURN_IF_ERROR(path.AddElement(position));
  }
  return path;
}

absl::Status FieldPath::AddMember(std::string_view name) {
  SLOTSTORE_ASSIGN_OR_RETURN(const FieldType member, type_.Member(name));
  if (place_) {
    const RecordField* field = place_->field->MemberNamed(name);
    place_ = {field, place_->offset + field->offset};
  } else {
    const bool in_message = type_.like.kind == Datum::Kind::kMessage;
    steps_.push_back({std::string(name),
                      in_message ? ProtoFieldNamed(*type_.like.plain.message, name) : nullptr});
  }
  type_ = member;
  key_ += Concat(".", name.size(), ":", name);
  return absl::OkStatus();
}

absl::Status FieldPath::AddElement(uint64_t position) {
  if (type_.known() && !type_.like.is_list() && !type_.like.is_map()) {
    return Error(Reason::kInvalidExpression, "a value of type ", TypeName(type_.like.kind),
                 " has no elements");
  }
  if (place_) {
    const RecordField& array = *place_->field;
    if (position >= array.count()) {
      return Error(Reason::kInvalidExpression, "there is no element ", position, " in an array of ",
                   array.count());
    }
    place_ = {&array.element(),
              place_->offset + static_cast<uint32_t>(position) * array.element().bytes};
  } else {
    steps_.push_back({.position = position});
  }
  type_ = type_.Element();
  key_ += Concat("[", position);
  return absl::OkStatus();
}

bool FieldPath::has_list_step() const {
  return std::ranges::any_of(steps_, [](const Step& step) { return step.position.has_value(); });
}

Datum FieldPath::ReadRoot(const ObjectView& object, Scratch& scratch) const {
  switch (root_) {
    case Root::kHandle:
      return DatumOf(object.handle, scratch);
    case Root::kRevision:
      return Datum::Int(static_cast<int64_t>(object.revision));
    case Root::kName:
      return Datum::String(object.name);
    case Root::kPlayer:
      return Datum::String(object.player);
    case Root::kZone:
      return Datum::Int(object.zone);
    case Root::kOwner:
      return Datum::Int(static_cast<int64_t>(object.owner));
    case Root::kCreated:
      return Datum::Int(static_cast<int64_t>(object.created));
    case Root::kValue:
      break;
  }
  if (schema_) return DatumOf(schema_->message(), object.bytes, scratch);
  return object.document ? DatumOf(object.document) : Datum::Bytes(object.bytes);
}

Datum FieldPath::Read(const ObjectView& object, Scratch& scratch) const {
  if (place_) return DatumOf(*place_->field, object.bytes.data() + place_->offset, scratch);
  scratch.BeginField();
  Datum datum = ReadRoot(object, scratch);
  for (const Step& step : steps_) {
    if (datum.is_error()) break;
    datum = step.field != nullptr && datum.kind == Datum::Kind::kMessage
                ? ReadProtoField(datum.text(), *step.field, scratch)
            : !step.position ? MemberOf(datum, step.name, scratch)
            : datum.is_map() ? EntryOf(datum, Datum::Uint(*step.position), scratch)
                             : ElementOf(datum, *step.position, scratch);
  }
  return datum;
}

bool NeedAttributes(const FieldPaths& paths) {
  return std::ranges::any_of(paths, &FieldPath::needs_attributes);
}

absl::StatusOr<FieldPaths> ParseSortFields(const PoolType& pool,
                                           const std::vector<std::string_view>& texts) {
  if (texts.size() > limits::kSortFields) {
    return Error(Reason::kLimitExceeded, "an order or an index has at most ", limits::kSortFields,
                 " fields, not ", texts.size());
  }
  FieldPaths paths;
  for (const std::string_view text : texts) {
    SLOTSTORE_ASSIGN_OR_RETURN(FieldPath path, FieldPath::Parse(pool, text));
    if (const Datum::Kind kind = path.type().like.kind; kind >= Datum::Kind::kList) {
      return Error(Reason::kInvalidExpression, "field ", Quote(text), " is a ", TypeName(kind),
                   ", which has no order; name something inside it");
    }
    if (std::ranges::count(paths, path.key(), &FieldPath::key) > 0)
      return Error(Reason::kInvalidExpression, "field ", Quote(text), " is named twice");
    paths.push_back(std::move(path));
  }
  return paths;
}

absl::StatusOr<FieldPaths> ParsePositionFields(const PoolType& pool,
                                               const std::vector<std::string_view>& texts) {
  if (texts.size() != 2 && texts.size() != 3)
    return Error(Reason::kInvalidRequest, "a position has two or three fields, not ", texts.size());
  SLOTSTORE_ASSIGN_OR_RETURN(FieldPaths paths, ParseSortFields(pool, texts));
  for (size_t i = 0; i < paths.size(); ++i) {
    const FieldType& type = paths[i].type();
    if (!type.known() || type.like.is_number()) continue;
    return Error(Reason::kInvalidExpression, "field ", Quote(texts[i]), " has type ",
                 TypeName(type.like.kind), ", and a position needs numbers");
  }
  return paths;
}

}  // namespace slotstore::internal
