#include "slotstore/core/world/migration/conversion.h"

#include <algorithm>

namespace slotstore::internal {
namespace {

// For two types of one size, at least one of which has no fields. New references may be declared,
// but an old one that became a number would no longer follow its target through a merge.
absl::Status CheckRefsStay(const PoolType& from, const PoolType& to) {
  for (const uint32_t offset : from.ref_offsets) {
    if (std::ranges::binary_search(to.ref_offsets, offset)) continue;
    return Error(Reason::kIncompatibleSchema, "the records hold a reference at offset ", offset,
                 ", where the new type has none");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<PoolType> WithFields(PoolType type, std::string_view fields) {
  if (fields.empty()) return type;
  SLOTSTORE_ASSIGN_OR_RETURN(type.layout, RecordLayout::Parse(fields));
  if (type.layout->bytes() != type.record_bytes) {
    return Error(Reason::kIncompatibleSchema, "the original fields take ", type.layout->bytes(),
                 " bytes, but the values are ", type.Name());
  }
  PoolType declared;
  declared.ref_offsets = type.layout->RefOffsets();
  SLOTSTORE_RETURN_IF_ERROR(CheckRefsStay(type, declared));
  return type;
}

absl::StatusOr<std::unique_ptr<const Conversion>> Conversion::Plan(const PoolType& from,
                                                                   const PoolType& to,
                                                                   const FieldChangeList& changes) {
  if (from.layout && to.layout)
    return PlanRecordConversion(from.layout, to.layout, FieldChanges(changes));
  if (from.schema && to.schema)
    return PlanMessageConversion(from.schema, to.schema, FieldChanges(changes));
  if (from.kind != to.kind)
    return Error(Reason::kWrongType, from.Name(), " cannot become ", to.Name(), " by name");
  if (from.record_bytes != to.record_bytes) {
    return Error(to.layout ? Reason::kIncompatibleSchema : Reason::kWrongType, "records of ",
                 from.record_bytes, " bytes cannot become records of ", to.record_bytes,
                 " unless both have fields; first declare the fields that they hold now");
  }
  SLOTSTORE_RETURN_IF_ERROR(CheckRefsStay(from, to));
  Summary summary;
  if (to.layout) summary.differences.push_back("declare the fields " + to.layout->shape());
  return std::make_unique<const Conversion>(std::move(summary));
}

}  // namespace slotstore::internal
