#include "slotstore/client/internal/value_conversion.h"

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

std::string DefaultValueOf(const PoolType& type) {
  return type.layout                          ? type.layout->defaults()
         : type.kind == PoolType::Kind::kJson ? "{}"
                                              : std::string(type.record_bytes, '\0');
}

absl::Status ConvertSavedPool(const ObjectPool& saved, const Migration& migration,
                              const Client& client, World& file) {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::Pool target, client.GetPool(saved.description().name()));
  // Any other version is for the load itself to convert by name, or to refuse.
  if (saved.type().version >= target.version()) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(const PoolType type, PoolType::Parse(target));
  SLOTSTORE_ASSIGN_OR_RETURN(
      PoolMigration types,
      ResolveSavedPool(saved.type(), type, ChangesOf(migration), /*related=*/false));
  SLOTSTORE_ASSIGN_OR_RETURN(ValueConversion conversion,
                             ValueConversion::Plan(std::move(types), migration));
  v1::Change part;
  part.set_revision(file.revision());
  v1::PoolMigrated& migrated = *part.add_effects()->mutable_pool_migrated();
  *migrated.mutable_pool() = WithType(saved.description(), type);
  v1::Values& values = *migrated.mutable_values();
  absl::Status status;
  std::string value;
  saved.ForEachHandle([&](AnyHandle handle) {
    value.clear();
    saved.values().AppendTo(saved.slots().Find(handle), value);
    if (status.ok()) status = conversion.Add(handle, value, values);
  });
  return status.ok() ? file.Apply(part, nullptr) : status;
}

}  // namespace

FieldChangeList ChangesOf(const Migration& migration) {
  FieldChangeList changes;
  for (const auto& [old_path, new_path] : migration.renames) {
    v1::FieldChange& rename = *changes.Add();
    rename.set_old_path(Printable(old_path));
    // An empty one would drop the field, so it is sent as something that is no path.
    rename.set_new_path(new_path.empty() ? " " : Printable(new_path));
  }
  for (const std::string& path : migration.drops) changes.Add()->set_old_path(Printable(path));
  return changes;
}

absl::StatusOr<ValueConversion> ValueConversion::Plan(PoolMigration types,
                                                      const Migration& migration) {
  ValueConversion conversion(std::move(types), migration);
  const PoolType& from = conversion.types_.from;
  const PoolType& to = conversion.types_.to;
  if (from.kind == to.kind &&
      (from.record_bytes == to.record_bytes || (from.layout && to.layout))) {
    SLOTSTORE_ASSIGN_OR_RETURN(conversion.by_name_,
                               Conversion::Plan(from, to, conversion.types_.changes));
  }
  return conversion;
}

absl::StatusOr<std::string> ValueConversion::Convert(AnyHandle handle, std::string_view old_value) {
  const PoolType& from = types_.from;
  // The pool may have been migrated by somebody else since its type was read.
  if (from.record_bytes != 0 && old_value.size() != from.record_bytes)
    return Error(Reason::kRevisionMismatch, "it has changed its type meanwhile");
  std::string value = DefaultValueOf(types_.to);
  if (by_name_) SLOTSTORE_RETURN_IF_ERROR(by_name_->Convert(old_value, value));
  json::Value document;
  if (from.has_fields() || from.kind == PoolType::Kind::kJson) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string text,
                               from.has_fields() ? from.ToJson(old_value) : std::string(old_value));
    SLOTSTORE_ASSIGN_OR_RETURN(document, store_.Parse(text));
  }
  SLOTSTORE_RETURN_IF_ERROR(
      migration_->convert({handle, from.version, old_value, document.view()}, value));
  return value;
}

absl::Status ValueConversion::Add(AnyHandle handle, std::string_view old_value,
                                  v1::Values& values) {
  const absl::StatusOr<std::string> value = Convert(handle, old_value);
  return value.ok() ? AppendWithinBatch(*value, values)
                    : WithContext(value.status(), "object " + ToString(handle));
}

absl::StatusOr<std::string> ConvertSavegame(ByteSource source,
                                            const std::map<std::string, Migration>& migrations,
                                            const Client& client) {
  SLOTSTORE_ASSIGN_OR_RETURN(const Savegame savegame, ReadSavegame(std::move(source)));
  for (const auto& [name, migration] : migrations) {
    const absl::StatusOr<const ObjectPool*> saved = savegame.world->FindPool(name);
    if (!migration.convert || !saved.ok()) continue;
    SLOTSTORE_RETURN_IF_ERROR(WithContext(
        ConvertSavedPool(**saved, migration, client, *savegame.world), "pool " + Quote(name)));
  }
  return SavegameBytes(savegame.header, *savegame.world);
}

}  // namespace slotstore::internal
