// Which changes to a schema leave every stored value, and every old client, able to be decoded.
#include <algorithm>
#include <array>
#include <set>
#include <utility>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/schema/messages/schema.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;
using Field = pb::FieldDescriptor;

constexpr std::array<std::pair<Field::Type, Field::Type>, 12> kWidenings = {{
    {Field::TYPE_INT32, Field::TYPE_INT64},
    {Field::TYPE_UINT32, Field::TYPE_UINT64},
    {Field::TYPE_UINT32, Field::TYPE_INT64},
    {Field::TYPE_SINT32, Field::TYPE_SINT64},
    {Field::TYPE_BOOL, Field::TYPE_INT32},
    {Field::TYPE_BOOL, Field::TYPE_INT64},
    {Field::TYPE_BOOL, Field::TYPE_UINT32},
    {Field::TYPE_BOOL, Field::TYPE_UINT64},
    {Field::TYPE_ENUM, Field::TYPE_INT32},
    {Field::TYPE_ENUM, Field::TYPE_INT64},
    {Field::TYPE_INT32, Field::TYPE_ENUM},
    {Field::TYPE_STRING, Field::TYPE_BYTES},
}};

template <typename... Parts>
absl::Status Incompatible(const Field& field, const Parts&... parts) {
  return Error(Reason::kIncompatibleSchema, "field ", field.full_name(), " (", field.number(), ") ",
               parts...);
}

std::string TypeName(const Field& field) {
  const std::string name(field.message_type() != nullptr ? field.message_type()->full_name()
                                                         : field.type_name());
  return field.is_map() ? "a map" : field.is_repeated() ? "repeated " + name : name;
}

absl::Status CheckField(const Field& old, const Field& next) {
  if (!ReadsAlike(old.type(), next.type()) || old.is_repeated() != next.is_repeated() ||
      old.is_map() != next.is_map() ||
      (old.message_type() != nullptr &&
       IsRef(*old.message_type()) != IsRef(*next.message_type()))) {
    return Incompatible(old, "cannot change from ", TypeName(old), " to ", TypeName(next));
  }
  if (next.is_required() && !old.is_required()) return Incompatible(old, "cannot become required");

  for (int i = 0;
       next.real_containing_oneof() != nullptr && i < next.real_containing_oneof()->field_count();
       ++i) {
    const Field* rival =
        old.containing_type()->FindFieldByNumber(next.real_containing_oneof()->field(i)->number());
    if (rival != nullptr && rival != &old &&
        (old.real_containing_oneof() == nullptr ||
         rival->real_containing_oneof() != old.real_containing_oneof())) {
      return Incompatible(old, "cannot join a oneof with ", rival->name(),
                          ", since a value may have both");
    }
  }
  for (int i = 0; old.enum_type() != nullptr && next.enum_type() != nullptr &&
                  i < old.enum_type()->value_count();
       ++i) {
    const pb::EnumValueDescriptor& value = *old.enum_type()->value(i);
    if (next.enum_type()->FindValueByNumber(value.number()) == nullptr &&
        !next.enum_type()->IsReservedNumber(value.number())) {
      return Incompatible(old, "loses the enum value ", value.name(),
                          "; keep it, or reserve its number");
    }
  }
  return absl::OkStatus();
}

absl::Status CheckMessage(const pb::Descriptor& old, const pb::Descriptor& next) {
  for (int i = 0; i < old.field_count(); ++i) {
    const Field& field = *old.field(i);
    if (const Field* successor = next.FindFieldByNumber(field.number())) {
      SLOTSTORE_RETURN_IF_ERROR(CheckField(field, *successor));
    } else if (!next.IsReservedNumber(field.number())) {
      return Incompatible(field, "is gone; keep it, or add `reserved ", field.number(), ";`");
    }
  }
  for (int i = 0; i < next.field_count(); ++i) {
    const Field& field = *next.field(i);
    if (old.IsReservedNumber(field.number()))
      return Incompatible(field, "takes a number that was reserved");
    if (field.is_required() && old.FindFieldByNumber(field.number()) == nullptr) {
      return Incompatible(field, "is new, so it cannot be required");
    }
  }
  return absl::OkStatus();
}

}  // namespace

bool ReadsAlike(Field::Type old, Field::Type next) {
  return old == next || std::ranges::count(kWidenings, std::pair(old, next)) > 0;
}

absl::Status Schema::CheckUpgradeTo(const Schema& next) const {
  using Pair = std::pair<const pb::Descriptor*, const pb::Descriptor*>;
  std::set<Pair> seen;
  for (std::vector<Pair> pending = {{message_, next.message_}}; !pending.empty();) {
    const auto [old, successor] = pending.back();
    pending.pop_back();
    if (!seen.emplace(old, successor).second) continue;
    SLOTSTORE_RETURN_IF_ERROR(CheckMessage(*old, *successor));
    for (int i = 0; i < old->field_count(); ++i) {
      const Field* field = successor->FindFieldByNumber(old->field(i)->number());
      if (field != nullptr && field->message_type() != nullptr) {
        pending.emplace_back(old->field(i)->message_type(), field->message_type());
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
