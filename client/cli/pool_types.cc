#include "slotstore/client/cli/pool_types.h"

#include <vector>

#include "slotstore/client/cli/import_export/csv_rows.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {

absl::StatusOr<ValueForm> PoolTypes::FormOf(const v1::Pool& pool) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::PoolType type,
                             internal::PoolType::ParseName(pool.type()));
  return ValueForm{type.is_document() || (record_json_ && !pool.fields().empty()),
                   type.record_bytes,
                   pool.max_value_bytes() == 0 ? limits::kValueBytes : pool.max_value_bytes()};
}

absl::StatusOr<ValueForm> PoolTypes::OfPool(std::string_view name) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::Pool pool, client_.GetPool(name));
  return FormOf(pool);
}

absl::StatusOr<ValueForm> PoolTypes::OfObject(Target target) {
  SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle,
                             target.named() ? client_.Find(target.name()) : target.handle());
  if (!forms_[handle.pool()]) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Pool> pools, client_.ListPools());
    for (const v1::Pool& pool : pools) {
      SLOTSTORE_ASSIGN_OR_RETURN(forms_[static_cast<uint8_t>(pool.id())], FormOf(pool));
    }
  }
  return forms_[handle.pool()].value_or(ValueForm());
}

bool IsSpreadsheet(const Arguments& arguments, const ValueForm& form) {
  if (!arguments.format.empty()) return arguments.format == "csv" || arguments.format == "tsv";
  return form.is_document &&
         (HasExtension(*arguments.file, ".csv") || HasExtension(*arguments.file, ".tsv"));
}

absl::StatusOr<internal::PoolType> TypeWithColumns(const Client& client, std::string_view pool) {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::Pool about, client.GetPool(pool));
  SLOTSTORE_ASSIGN_OR_RETURN(internal::PoolType type, internal::PoolType::Parse(about));
  if (type.is_document() || type.has_fields()) return type;
  return internal::Error(Reason::kWrongType, "pool ", internal::Quote(pool), " is ", type.Name(),
                         " and has no fields to be a table's columns");
}

}  // namespace slotstore::cli
