#include "slotstore/tests/model/text_batches.h"

#include <stdexcept>

#include <absl/strings/escaping.h>
#include <google/protobuf/text_format.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::test {

using internal::Concat;

v1::CommitRequest BatchOf(const std::string& text) {
  v1::CommitRequest request;
  if (!google::protobuf::TextFormat::ParseFromString(text, &request))
    throw std::runtime_error("not a batch: " + text);
  return request;
}

absl::StatusOr<internal::Committed> CommitAsAdmin(internal::World& world,
                                                  v1::CommitRequest& request,
                                                  internal::CommitContext context) {
  context.access = internal::Access::Full();
  return Commit(world, request, context);
}

absl::StatusOr<internal::Committed> RunBatch(internal::World& world, const std::string& text,
                                             const internal::CommitContext& context) {
  v1::CommitRequest request = BatchOf(text);
  return CommitAsAdmin(world, request, context);
}

void AddPool(internal::World& world, const std::string& name, const std::string& type,
             const std::string& more) {
  const auto committed = RunBatch(world, Concat("operations { create_pool { name: '", name,
                                                "' type: '", type, "' ", more, " } }"));
  if (!committed.ok()) throw std::runtime_error(committed.status().ToString());
}

std::string SchemaField(const google::protobuf::Descriptor& message) {
  return Concat("schema: '", absl::CEscape(internal::EncodeSchema(*message.file())), "'");
}

std::string ValuesField(const std::string& value, const std::string& field) {
  return Concat(field, " { data: '", absl::CEscape(value), "' lengths: ", value.size(), " }");
}

Described Describe(const internal::World& world, const internal::Selection& selection) {
  Described objects;
  for (const auto& pool : world.pools()) {
    if (!selection.KeepsPool(pool->description().name())) continue;
    objects[Concat("pool ", pool->id())] = pool->description().name();
    pool->ForEachHandle([&](AnyHandle handle) {
      const Attributes attributes = world.AttributesOf(handle);
      if (!selection.KeepsZone(attributes.zone)) return;
      std::string& text = objects[ToString(handle)] = Concat(
          "@", pool->NameAt(handle.index()), " revision ", pool->RevisionOf(world.Find(handle)),
          " zone ", attributes.zone, " owner ", attributes.owner,
          attributes.destroy_with_owner ? "!" : "", " until ", attributes.expires_unix_ms, " ");
      pool->values().AppendTo(world.Find(handle), text);
    });
  }
  return objects;
}

}  // namespace slotstore::test
