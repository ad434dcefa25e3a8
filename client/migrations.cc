// Client::EnsurePool and Client::MigratePool.
#include "slotstore/client/client.h"
#include "slotstore/client/internal/value_conversion.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore {
namespace {

// How often a function is run over a pool that others write meanwhile.
constexpr int kConversionAttempts = 5;

// Leaves the values empty if the pool is missing or needs none. The server checks either way.
absl::Status ConvertPool(const Client& client, const Migration& migration,
                         v1::MigratePool& request) {
  v1::ConvertedValues& converted = *request.mutable_converted();
  const absl::StatusOr<v1::Pool> pool = client.GetPool(request.pool().name());
  if (ReasonOf(pool.status()) == Reason::kPoolNotFound) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(pool.status());
  if (pool->version() >= request.pool().version()) return absl::OkStatus();

  SLOTSTORE_ASSIGN_OR_RETURN(const internal::PoolType current, internal::PoolType::Parse(*pool));
  internal::FieldChangeList to_remember;
  SLOTSTORE_ASSIGN_OR_RETURN(internal::PoolMigration resolved,
                             internal::ResolveMigration(current, request, to_remember));
  SLOTSTORE_ASSIGN_OR_RETURN(auto conversion,
                             internal::ValueConversion::Plan(std::move(resolved), migration));
  ListOptions options{.page_size = limits::kPageObjects};
  for (bool more = true; more;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Objects page, client.List(pool->name(), options));
    for (const Objects::Object object : page) {
      SLOTSTORE_RETURN_IF_ERROR(
          conversion.Add(object.handle, object.value, *converted.mutable_values()));
      converted.add_handles(object.handle.bits());
      converted.add_revisions(object.revision);
      options.after = object.handle;
    }
    more = page.more();
  }
  return absl::OkStatus();
}

MigrationResult ResultOf(const v1::CommitResponse& response) {
  using Outcome = MigrationResult::Outcome;
  const v1::MigrationReport& report = response.migrations(0);
  return {report.outcome() == v1::MigrationReport::OUTCOME_UNCHANGED ? Outcome::kUnchanged
          : report.outcome() == v1::MigrationReport::OUTCOME_CREATED ? Outcome::kCreated
          : report.outcome() == v1::MigrationReport::OUTCOME_VALUES_KEPT
              ? Outcome::kValuesKept
              : Outcome::kValuesConverted,
          static_cast<uint8_t>(report.pool_id()),
          report.objects(),
          response.header().revision(),
          {report.differences().begin(), report.differences().end()}};
}

}  // namespace

absl::StatusOr<MigrationResult> Client::EnsurePool(const PoolSpec& pool,
                                                   const Migration& migration) const {
  return Migrate(pool, migration, /*ensure=*/true);
}

absl::StatusOr<MigrationResult> Client::MigratePool(const PoolSpec& pool,
                                                    const Migration& migration) const {
  return Migrate(pool, migration, /*ensure=*/false);
}

absl::StatusOr<MigrationResult> Client::Migrate(const PoolSpec& pool, const Migration& migration,
                                                bool ensure) const {
  if (migration.convert && pool.version == 0 && migration.version == 0) {
    return internal::Error(Reason::kInvalidRequest,
                           "a migration with a function needs a version, which tells the objects "
                           "that it has converted from those that it has not");
  }
  for (int attempt = 1;; ++attempt) {
    Batch batch;
    v1::MigratePool& request = *batch.request_.add_operations()->mutable_migrate_pool();
    batch.Describe(pool, *request.mutable_pool());
    SLOTSTORE_RETURN_IF_ERROR(batch.problem_);
    if (pool.version == 0) request.mutable_pool()->set_version(migration.version);
    request.mutable_pool()->set_original_fields(internal::Printable(migration.original_fields));
    *request.mutable_changes() = internal::ChangesOf(migration);
    request.set_ensure(ensure);
    request.set_dry_run(migration.dry_run);
    if (migration.convert) {
      SLOTSTORE_RETURN_IF_ERROR(internal::WithContext(ConvertPool(*this, migration, request),
                                                      "pool " + internal::Quote(pool.name)));
    }
    const absl::StatusOr<v1::CommitResponse> response =
        Send(HistoryIdForWrites(), std::move(batch));
    if (ReasonOf(response.status()) == Reason::kRevisionMismatch && attempt < kConversionAttempts)
      continue;
    SLOTSTORE_RETURN_IF_ERROR(response.status());
    if (response->migrations_size() == 1) return ResultOf(*response);
    return internal::Error(Reason::kUnknown, "the server's reply lacks the migration");
  }
}

}  // namespace slotstore
