#include "slotstore/client/batch.h"

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore {
namespace {

// A column lists handles before names, so a handle after a name needs a new one.
bool KeepsOrder(Target target, const v1::Targets& targets) {
  return targets.ranges().empty() && (target.named() || targets.names().empty());
}

// A negative time wraps around, and the server refuses it as too long.
v1::AttributeChange ToWire(const AttributeChange& change) {
  v1::AttributeChange message;
  if (change.zone) message.set_zone(*change.zone);
  if (change.owner) message.set_owner(*change.owner);
  if (change.destroy_with_owner) message.set_destroy_with_owner(*change.destroy_with_owner);
  if (change.ttl) message.set_ttl_ms(change.ttl->count());
  return message;
}

v1::Number ToWire(Number number) {
  v1::Number message;
  if (const double* real = std::get_if<double>(&number)) {
    message.set_real(*real);
  } else {
    message.set_integer(std::get<int64_t>(number));
  }
  return message;
}

bool HasAttributesOf(const CreateOptions& options, const v1::AttributeChange& attributes) {
  return attributes.zone() == options.zone && attributes.owner() == options.owner &&
         attributes.player() == options.player &&
         attributes.destroy_with_owner() == options.destroy_with_owner &&
         attributes.ttl_ms() == static_cast<uint64_t>(options.ttl.count());
}

}  // namespace

PoolSpec ProtoPool(std::string name, const google::protobuf::Descriptor& message,
                   v1::OnDestroy on_destroy) {
  return {.name = std::move(name),
          .type = internal::Concat("proto:", message.full_name()),
          .on_destroy = on_destroy,
          .schema = internal::EncodeSchema(*message.file())};
}

size_t Batch::Create(std::string_view pool, std::string_view value, const CreateOptions& options) {
  return AddCreate(pool, value, options, {});
}

size_t Batch::AddClaim(std::string_view pool, std::string_view value, const CreateOptions& options,
                       std::string_view fields) {
  Batch alone;
  alone.AddCreate(pool, value, options, fields);
  problem_.Update(alone.problem_);
  v1::CreateObjects& create = *request_.add_operations()->mutable_claim()->mutable_create();
  create.Swap(alone.request_.mutable_operations(0)->mutable_create());
  create.mutable_attributes()->set_destroy_with_owner(options.destroy_with_owner);
  return creates_++;
}

size_t Batch::AddCreate(std::string_view pool, std::string_view value, const CreateOptions& options,
                        std::string_view fields) {
  v1::Operation* last = Last(v1::Operation::kCreate);
  if (last == nullptr || last->create().pool() != pool || last->create().range() ||
      last->create().json() != options.json ||
      last->create().record_json() != options.record_json ||
      last->create().expected_fields() != fields ||
      !HasAttributesOf(options, last->create().attributes()) ||
      last->create().handles().empty() == static_cast<bool>(options.handle)) {
    last = request_.add_operations();
    last->mutable_create()->set_pool(Checked("pool", pool));
    last->mutable_create()->set_json(options.json);
    last->mutable_create()->set_record_json(options.record_json);
    if (!fields.empty()) last->mutable_create()->set_expected_fields(std::string(fields));
    if (!HasAttributesOf(options, last->create().attributes())) {
      *last->mutable_create()->mutable_attributes() =
          ToWire({options.zone, options.owner, options.destroy_with_owner, options.ttl});
    }
    if (!options.player.empty())
      last->mutable_create()->mutable_attributes()->set_player(Checked("player", options.player));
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

size_t Batch::BeginRange(std::string_view pool, std::string_view fields) {
  v1::CreateObjects& create = *request_.add_operations()->mutable_create();
  create.set_pool(Checked("pool", pool));
  create.set_range(true);
  create.set_expected_fields(std::string(fields));
  return creates_;
}

void Batch::AddToRange(std::string_view value) {
  internal::AppendValue(value, *Last(v1::Operation::kCreate)->mutable_create()->mutable_values());
  ++creates_;
}

size_t Batch::Reserve(std::string_view pool, uint32_t count, bool range) {
  v1::ReserveHandles& reserve = *request_.add_operations()->mutable_reserve();
  reserve.set_pool(Checked("pool", pool));
  reserve.set_count(count);
  reserve.set_range(range);
  return std::exchange(creates_, creates_ + count);
}

Batch& Batch::Update(Target target, std::string_view value, const UpdateOptions& options) {
  return AddUpdate(target, value, options, {});
}

Batch& Batch::AddUpdate(Target target, std::string_view value, const UpdateOptions& options,
                        std::string_view fields) {
  v1::Operation* last = Last(v1::Operation::kUpdate);
  // The masks of one operation are all laid over the values from before it, so each gets its own.
  if (last == nullptr || !KeepsOrder(target, last->update().targets()) ||
      last->update().record_json() != options.record_json ||
      last->update().expected_fields() != fields || last->update().json() != options.json ||
      !options.field_mask.empty() || !last->update().field_mask().empty()) {
    last = request_.add_operations();
    last->mutable_update()->set_json(options.json);
    last->mutable_update()->set_record_json(options.record_json);
    if (!fields.empty()) last->mutable_update()->set_expected_fields(std::string(fields));
    for (const std::string& path : options.field_mask)
      last->mutable_update()->add_field_mask(internal::Printable(path));
  }
  AddTarget(target, *last->mutable_update()->mutable_targets());
  internal::AppendValue(value, *last->mutable_update()->mutable_values());
  return *this;
}

Batch& Batch::AddPatch(Target target, std::string_view patch, v1::PatchFormat format) {
  v1::Operation* last = Last(v1::Operation::kPatch);
  if (last == nullptr || !KeepsOrder(target, last->patch().targets()) ||
      last->patch().format() != format) {
    last = request_.add_operations();
    last->mutable_patch()->set_format(format);
  }
  AddTarget(target, *last->mutable_patch()->mutable_targets());
  internal::AppendValue(patch, *last->mutable_patch()->mutable_patches());
  return *this;
}

v1::AddToField& Batch::BeginAdd(Target target, Number amount, const Bounds& bounds) {
  v1::AddToField& add = *request_.add_operations()->mutable_add();
  add.set_handle(target.handle().bits());
  if (target.named()) add.set_name(Checked("object", target.name()));
  *add.mutable_amount() = ToWire(amount);
  if (bounds.min) *add.mutable_min() = ToWire(*bounds.min);
  if (bounds.max) *add.mutable_max() = ToWire(*bounds.max);
  add.set_clamp(bounds.clamp);
  add.set_create(bounds.create);
  return add;
}

size_t Batch::Add(Target target, NumberField field, Number amount, const Bounds& bounds) {
  v1::AddToField& add = BeginAdd(target, amount, bounds);
  add.set_offset(field.offset);
  add.set_type(field.type);
  return adds_++;
}

size_t Batch::Add(Target target, std::string_view pointer, Number amount, const Bounds& bounds) {
  const absl::Status status = internal::CheckPointerText(pointer);
  problem_.Update(status);
  BeginAdd(target, amount, bounds).set_pointer(std::string(status.ok() ? pointer : ""));
  return adds_++;
}

Batch& Batch::Set(Target target, const AttributeChange& change) {
  v1::AttributeChange attributes = ToWire(change);
  if (change.player)
    attributes.set_player(change.player->empty() ? "" : Checked("player", *change.player));
  v1::Operation* last = Last(v1::Operation::kSetAttributes);
  if (last == nullptr || !KeepsOrder(target, last->set_attributes().targets()) ||
      last->set_attributes().attributes().SerializeAsString() != attributes.SerializeAsString()) {
    last = request_.add_operations();
    last->mutable_set_attributes()->mutable_attributes()->Swap(&attributes);
  }
  AddTarget(target, *last->mutable_set_attributes()->mutable_targets());
  return *this;
}

Batch& Batch::Rename(Target target, std::string_view name) {
  v1::RenameObjects& rename = *request_.add_operations()->mutable_rename();
  AddTarget(target, *rename.mutable_targets());
  rename.add_names(name.empty() ? std::string() : Checked("object", name));
  return *this;
}

Batch& Batch::DestroyRange(AnyHandle first, uint32_t count) {
  v1::Range& range = *request_.add_operations()->mutable_destroy()->add_ranges();
  range.set_first(first.bits());
  range.set_count(count);
  return *this;
}

Batch& Batch::Release(AnyHandle handle) {
  v1::Operation* last = Last(v1::Operation::kRelease);
  (last != nullptr ? last : request_.add_operations())
      ->mutable_release()
      ->add_handles(handle.bits());
  return *this;
}

Batch& Batch::Destroy(Target target) {
  v1::Operation* last = Last(v1::Operation::kDestroy);
  if (last == nullptr || !KeepsOrder(target, last->destroy())) last = request_.add_operations();
  AddTarget(target, *last->mutable_destroy());
  return *this;
}

Batch& Batch::CreatePool(const PoolSpec& pool) {
  Describe(pool, *request_.add_operations()->mutable_create_pool());
  return *this;
}

Batch& Batch::UpgradePool(const PoolSpec& pool) {
  Describe(pool, *request_.add_operations()->mutable_upgrade_pool());
  return *this;
}

void Batch::Describe(const PoolSpec& pool, v1::Pool& message) {
  message.set_name(Checked("pool", pool.name));
  message.set_type(internal::Printable(pool.type));
  message.set_max_objects(pool.max_objects);
  if (pool.id) message.set_id(*pool.id);
  message.set_on_destroy(pool.on_destroy);
  message.mutable_ref_offsets()->Assign(pool.ref_offsets.begin(), pool.ref_offsets.end());
  message.set_schema(pool.schema);
  message.set_max_value_bytes(pool.max_value_bytes);
  message.set_version(pool.version);
  message.set_keep_created(pool.keep_created);
  for (const IndexSpec& index : pool.indexes) Describe(index, *message.add_indexes());
  if (internal::IsUtf8(pool.fields)) return message.set_fields(pool.fields);
  problem_.Update(internal::Error(Reason::kInvalidSchema, "the fields are not UTF-8"));
}

void Batch::Describe(const IndexSpec& index, v1::Index& message) {
  message.set_name(Checked("index", index.name));
  for (const std::string& field : index.fields) message.add_fields(Checked("field", field));
  message.set_kind(index.kind == IndexKind::kUnique    ? v1::Index::KIND_UNIQUE
                   : index.kind == IndexKind::kSpatial ? v1::Index::KIND_SPATIAL
                                                       : v1::Index::KIND_ORDERED);
}

Batch& Batch::CreateIndex(std::string_view pool, const IndexSpec& index) {
  v1::PoolIndex& create = *request_.add_operations()->mutable_create_index();
  create.set_pool(Checked("pool", pool));
  Describe(index, *create.mutable_index());
  return *this;
}

Batch& Batch::DropIndex(std::string_view pool, std::string_view name) {
  v1::PoolIndex& drop = *request_.add_operations()->mutable_drop_index();
  drop.set_pool(Checked("pool", pool));
  drop.mutable_index()->set_name(Checked("index", name));
  return *this;
}

size_t Batch::Destroy(const Query& query) {
  const absl::StatusOr<v1::Query> message = query.message();
  problem_.Update(message.status());
  *request_.add_operations()->mutable_destroy_matching() = message.value_or(v1::Query());
  return queries_++;
}

Batch& Batch::Emit(std::string_view topic, std::string_view value, const EmitOptions& options) {
  v1::Event& event = *request_.add_operations()->mutable_emit();
  event.set_topic(Checked("topic", topic));
  event.set_value(std::string(value));
  event.set_zone(options.zone);
  event.set_to_session(options.to_session);
  return *this;
}

Batch& Batch::SetPoolRules(std::string_view pool, const PoolRules& rules) {
  v1::Rules& message = *request_.add_operations()->mutable_set_rules();
  message.set_pool(Checked("pool", pool));
  if (rules.read) message.set_read(CheckedRule(*rules.read));
  if (rules.create) message.set_create(CheckedRule(*rules.create));
  if (rules.update) message.set_update(CheckedRule(*rules.update));
  if (rules.destroy) message.set_destroy(CheckedRule(*rules.destroy));
  if (rules.history) message.set_history(CheckedRule(*rules.history));
  return *this;
}

Batch& Batch::SetTopicRules(std::string_view topic, const TopicRules& rules) {
  v1::Rules& message = *request_.add_operations()->mutable_set_rules();
  message.set_topic(Checked("topic", topic));
  if (rules.emit) message.set_emit(CheckedRule(*rules.emit));
  if (rules.receive) message.set_receive(CheckedRule(*rules.receive));
  return *this;
}

std::string Batch::CheckedRule(const std::string& text) {
  if (internal::IsUtf8(text)) return text;
  problem_.Update(internal::Error(Reason::kInvalidExpression, "the rule is not UTF-8"));
  return {};
}

Batch& Batch::ClearPool(std::string_view pool) {
  request_.add_operations()->set_clear_pool(Checked("pool", pool));
  return *this;
}

Batch& Batch::DropPool(std::string_view pool) {
  request_.add_operations()->set_drop_pool(Checked("pool", pool));
  return *this;
}

Batch& Batch::Check(Target target, std::string_view condition, const std::vector<Param>& params) {
  const absl::StatusOr<v1::Query> checked = Query("any").Where(condition, params).message();
  problem_.Update(checked.status());
  if (!checked.ok()) return *this;
  v1::Operation* last = Last(v1::Operation::kCheck);
  if (last == nullptr || !KeepsOrder(target, last->check().targets()) ||
      last->check().condition() != checked->where() ||
      last->check().params() != checked->params()) {
    last = request_.add_operations();
    last->mutable_check()->set_condition(checked->where());
    last->mutable_check()->set_params(checked->params());
  }
  AddTarget(target, *last->mutable_check()->mutable_targets());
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
