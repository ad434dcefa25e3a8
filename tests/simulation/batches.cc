#include "slotstore/tests/simulation/batches.h"

#include <algorithm>
#include <array>

#include <google/protobuf/descriptor.pb.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/tests/simulation/records.h"
#include "slotstore/tests/simulation/rules.h"

namespace slotstore::simulation {
namespace {

using internal::Concat;

constexpr std::array<const char*, 5> kPoolNames = {"public", "docs", "hidden", "items", "records"};
// Beyond this, a batch destroys rather than creates.
constexpr size_t kEnoughObjects = 40;

// A message with this many string fields, so that each is an upgrade of the one before.
std::string ItemSchema(int fields) {
  google::protobuf::FileDescriptorSet files;
  google::protobuf::FileDescriptorProto& file = *files.add_file();
  file.set_name("item.proto");
  file.set_syntax("proto3");
  file.add_message_type()->set_name("Item");
  for (int number = 1; number <= fields; ++number) {
    google::protobuf::FieldDescriptorProto& field = *file.mutable_message_type(0)->add_field();
    field.set_name(Concat("field", number));
    field.set_number(number);
    field.set_type(google::protobuf::FieldDescriptorProto::TYPE_STRING);
  }
  return files.SerializeAsString();
}

class BatchInventor {
 public:
  BatchInventor(EventLoop& loop, const Version& version) : loop_(loop), version_(version) {}

  v1::CommitRequest Run() {
    request_.set_world(version_.world);
    request_.set_history_id(version_.history_id);
    if (!version_.sessions.empty() && loop_.OneIn(3))
      request_.set_session(loop_.Pick(version_.sessions));
    request_.set_as_authority(loop_.OneIn(10));
    do {
      AddOperation(*request_.add_operations());
    } while (loop_.OneIn(3));
    return request_;
  }

 private:
  void AddOperation(v1::Operation& operation) {
    const uint64_t roll = loop_.Below(100);
    if (version_.pools.size() < loop_.Below(4) + 1)
      return CreatePool(*operation.mutable_create_pool());
    const std::string& pool = loop_.Pick(version_.pools).second;
    if (pool == "records" && loop_.OneIn(4)) {
      operation.mutable_migrate_pool()->mutable_pool()->set_name(pool);
      return operation.mutable_migrate_pool()->mutable_pool()->set_fields(
          loop_.Pick(kRecordShapes).fields);
    }
    if (request_.session() != 0 && loop_.OneIn(10)) {
      v1::CreateObjects& create = *operation.mutable_claim()->mutable_create();
      Create(pool, 1, create);
      create.clear_attributes();
      return create.set_names(0, SomeName());
    }
    if ((pool == "public" || pool == "docs") &&
        loop_.OneIn(version_.read_rules.contains(pool) ? 12 : 2))
      return SetRules(pool, *operation.mutable_set_rules());
    if (loop_.OneIn(8)) return Emit(*operation.mutable_emit());
    if ((pool == "docs" || pool == "records") && loop_.OneIn(6)) return UseNumbers(pool, operation);
    if (roll < 4) return operation.set_drop_pool(pool);
    if (roll < 5) return operation.set_clear_pool(pool);
    if (roll < 7) {
      operation.mutable_upgrade_pool()->set_name("items");
      return operation.mutable_upgrade_pool()->set_schema(ItemSchema(1 + loop_.Below(4)));
    }
    if (roll < 10) {
      operation.mutable_reserve()->set_pool(pool);
      return operation.mutable_reserve()->set_count(1 + loop_.Below(2));
    }
    if (roll < 14 && !version_.reserved.empty()) {
      const uint64_t handle = loop_.Pick(version_.reserved);
      const auto owner = version_.pools.find(AnyHandle::FromBits(handle).pool());
      operation.mutable_create()->add_handles(handle);
      return Create(owner != version_.pools.end() ? owner->second : pool, 1,
                    *operation.mutable_create());
    }
    if (version_.objects.empty() || (roll < 45 && version_.objects.size() < kEnoughObjects))
      return Create(pool, 1 + loop_.Below(3), *operation.mutable_create());
    ChangeObject(roll, operation);
  }

  void SetRules(const std::string& pool, v1::Rules& rules) {
    rules.set_pool(pool);
    rules.set_read(std::string(loop_.Pick(kReadRules).text));
    rules.set_create("true");
    rules.set_history("true");
    rules.set_update("_zone != 2 || _old._zone == 2");
    rules.set_destroy("_player == auth.sub");
  }

  void Emit(v1::Event& event) {
    event.set_topic(loop_.OneIn(3) ? "hidden" : "public");
    event.set_value(Concat(event.topic() == "hidden" ? kSecret : "", loop_.Below(1'000'000)));
  }

  // For the pools whose objects have the field "n".
  void UseNumbers(const std::string& pool, v1::Operation& operation) {
    const uint64_t roll = loop_.Below(6);
    if (roll == 0) {
      v1::Query& query = *operation.mutable_destroy_matching() = InventQuery(loop_);
      return query.set_limit(2);
    }
    v1::PoolIndex& index =
        roll == 1 ? *operation.mutable_drop_index() : *operation.mutable_create_index();
    index.set_pool(pool);
    index.mutable_index()->set_name("by n");
    index.mutable_index()->add_fields("n");
  }

  void ChangeObject(uint64_t roll, v1::Operation& operation) {
    const auto& [handle, object] = loop_.Pick(version_.objects);
    const std::string& pool = version_.pools.at(AnyHandle::FromBits(handle).pool());
    if (roll < 55) return operation.mutable_destroy()->add_handles(handle);
    if (roll < 59) {
      operation.mutable_rename()->mutable_targets()->add_handles(handle);
      return operation.mutable_rename()->add_names(loop_.OneIn(3) ? "" : SomeName());
    }
    if (roll < 70) {
      operation.mutable_set_attributes()->mutable_targets()->add_handles(handle);
      return Attribute(*operation.mutable_set_attributes()->mutable_attributes());
    }
    if (pool != "docs" || roll < 80) {
      operation.mutable_update()->mutable_targets()->add_handles(handle);
      return internal::AppendValue(ValueOf(pool, TagOf(object.value)),
                                   *operation.mutable_update()->mutable_values());
    }
    if (roll < 90) {
      operation.mutable_add()->set_handle(handle);
      operation.mutable_add()->set_pointer("/n");
      return operation.mutable_add()->mutable_amount()->set_integer(10);
    }
    v1::PatchDocuments& patch = *operation.mutable_patch();
    patch.mutable_targets()->add_handles(handle);
    patch.set_format(v1::PATCH_FORMAT_MERGE_PATCH);
    internal::AppendValue(Concat(R"({"n":)", loop_.Below(1000), "}"), *patch.mutable_patches());
  }

  void CreatePool(v1::Pool& pool) {
    const auto exists = [&](const auto& each) { return each.second == pool.name(); };
    do {
      pool.set_name(loop_.Pick(kPoolNames));
    } while (std::any_of(version_.pools.begin(), version_.pools.end(), exists));
    // So that an id passes from one pool to another.
    if (const uint32_t id = 1 + loop_.Below(4); !version_.pools.contains(id)) pool.set_id(id);
    if (pool.name() == "records") return pool.set_fields(loop_.Pick(kRecordShapes).fields);
    pool.set_type(pool.name() == "docs" ? "json" : pool.name() == "items" ? "proto:Item" : "bytes");
    if (pool.name() == "docs") pool.set_on_destroy(v1::ON_DESTROY_CASCADE);
    if (pool.name() == "items") pool.set_schema(ItemSchema(1));
  }

  void Create(const std::string& pool, uint64_t count, v1::CreateObjects& create) {
    create.set_pool(pool);
    const bool hidden = pool == "hidden" || pool == "items";
    for (; count > 0; --count) {
      create.add_names(loop_.OneIn(5) ? SomeName() : "");
      const std::string tag =
          Concat("<", hidden ? kSecret : "", loop_.Below(1'000'000'000'000), ">");
      internal::AppendValue(ValueOf(pool, tag), *create.mutable_values());
    }
    if (loop_.OneIn(2)) Attribute(*create.mutable_attributes());
  }

  std::string SomeName() { return Concat("name ", loop_.Below(20)); }

  void Attribute(v1::AttributeChange& change) {
    change.set_zone(loop_.Below(4));
    if (loop_.OneIn(3)) change.set_player(loop_.OneIn(3) ? "bob" : kPlayer);
    if (loop_.OneIn(6)) change.set_ttl_ms(loop_.Below(2000));
    if (request_.session() == 0) return;
    change.set_owner(request_.session());
    change.set_destroy_with_owner(loop_.OneIn(2));
  }

  std::string ValueOf(const std::string& pool, const std::string& tag) {
    if (pool == "items") return Concat("\n", std::string(1, static_cast<char>(tag.size())), tag);
    if (pool == "records")
      return ShapeOfFields(version_.record_fields).Record(tag, static_cast<char>(loop_.Below(50)));
    // A large one spreads a snapshot over several parts.
    if (pool != "docs")
      return tag + std::string(loop_.OneIn(60) ? 70'000 : loop_.Below(3), 'a' + loop_.Below(26));
    std::string parent;
    if (!version_.objects.empty() && loop_.OneIn(2))
      parent = Concat(R"(,"parent":{"$handle":")",
                      ToString(AnyHandle::FromBits(loop_.Pick(version_.objects).first)), "\"}");
    return Concat(R"({"n":)", loop_.Below(1000), R"(,"tag":")", tag, "\"", parent, "}");
  }

  EventLoop& loop_;
  const Version& version_;
  v1::CommitRequest request_;
};

}  // namespace

v1::Query InventQuery(EventLoop& loop) {
  v1::Query query;
  query.set_pool("docs");
  query.set_where(Concat("n >= ", 250 * loop.Below(4)));
  query.add_order_by()->set_field("n");
  query.mutable_order_by(0)->set_descending(true);
  query.set_limit(loop.Below(4));
  return query;
}

v1::CommitRequest InventBatch(EventLoop& loop, const Version& version) {
  return BatchInventor(loop, version).Run();
}

}  // namespace slotstore::simulation
