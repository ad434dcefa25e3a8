#include "slotstore/client/batch.h"

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/values.h"

namespace slotstore {
namespace {

// A column lists handles before names, so a handle after a name needs a new one.
bool KeepsOrder(Target target, const v1::Targets& targets) {
  return target.named() || targets.names().empty();
}

}  // namespace

size_t Batch::Create(std::string_view pool, std::string_view value, const CreateOptions& options) {
  v1::Operation* last = Last(v1::Operation::kCreate);
  if (last == nullptr || last->create().pool() != pool ||
      last->create().handles().empty() == static_cast<bool>(options.handle)) {
    last = request_.add_operations();
    last->mutable_create()->set_pool(Checked("pool", pool));
  }
  v1::CreateObjects& create = *last->mutable_create();
  if (!options.name.empty() || !create.names().empty()) {
    while (create.names_size() < create.values().lengths_size()) create.add_names();
    create.add_names(options.name.empty() ? std::string() : Checked("object", options.name));
  }
  if (options.handle) create.add_handles(options.handle.bits());
  internal::AppendValue(value, *create.mutable_values());
  return creates_++;
}

Batch& Batch::Update(Target target, std::string_view value) {
  v1::Operation* last = Last(v1::Operation::kUpdate);
  if (last == nullptr || !KeepsOrder(target, last->update().targets()))
    last = request_.add_operations();
  AddTarget(target, *last->mutable_update()->mutable_targets());
  internal::AppendValue(value, *last->mutable_update()->mutable_values());
  return *this;
}

Batch& Batch::Destroy(Target target) {
  v1::Operation* last = Last(v1::Operation::kDestroy);
  if (last == nullptr || !KeepsOrder(target, last->destroy())) last = request_.add_operations();
  AddTarget(target, *last->mutable_destroy());
  return *this;
}

Batch& Batch::CreatePool(const PoolSpec& pool) {
  v1::Pool& wanted = *request_.add_operations()->mutable_create_pool();
  wanted.set_name(Checked("pool", pool.name));
  wanted.set_type(internal::Printable(pool.type));
  wanted.set_max_objects(pool.max_objects);
  if (pool.id) wanted.set_id(*pool.id);
  return *this;
}

Batch& Batch::ClearPool(std::string_view pool) {
  request_.add_operations()->set_clear_pool(Checked("pool", pool));
  return *this;
}

Batch& Batch::DropPool(std::string_view pool) {
  request_.add_operations()->set_drop_pool(Checked("pool", pool));
  return *this;
}

Batch& Batch::Require(Target target, uint64_t revision) {
  if (request_.guards().empty() || !KeepsOrder(target, request_.guards().rbegin()->targets())) {
    request_.add_guards();
  }
  v1::Guard& guard = *request_.mutable_guards()->rbegin();
  AddTarget(target, *guard.mutable_targets());
  guard.add_revisions(revision);
  return *this;
}

Batch& Batch::RequireWorldRevision(uint64_t revision) {
  request_.set_if_world_revision(revision);
  return *this;
}

v1::Operation* Batch::Last(v1::Operation::KindCase kind) {
  if (empty() || request_.operations().rbegin()->kind_case() != kind) return nullptr;
  return &*request_.mutable_operations()->rbegin();
}

std::string Batch::Checked(std::string_view what, std::string_view name) {
  const absl::Status status = internal::CheckName(what, name);
  problem_.Update(status);
  return status.ok() ? std::string(name) : std::string();
}

void Batch::AddTarget(Target target, v1::Targets& targets) {
  if (target.named()) {
    targets.add_names(Checked("object", target.name()));
  } else {
    targets.add_handles(target.handle().bits());
  }
}

}  // namespace slotstore
