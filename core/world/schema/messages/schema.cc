#include "slotstore/core/world/schema/messages/schema.h"

#include <optional>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/strip.h>
#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/dynamic_message.h>
#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <google/protobuf/util/json_util.h>
#include <google/protobuf/util/type_resolver.h>
#include <google/protobuf/util/type_resolver_util.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/pool/slot_table.h"
#include "slotstore/core/world/schema/messages/encoded_refs.h"
#include "slotstore/core/world/schema/messages/field_mask.h"
#include "slotstore/core/world/schema/messages/message_pointer.h"
#include "slotstore/core/world/schema/messages/message_wire.h"
#include "slotstore/core/world/schema/messages/proto_json.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;

// A Ref message of a schema, which has both forms of its handle.
class RefFields {
 public:
  explicit RefFields(pb::Message& ref) : ref_(ref) {}

  AnyHandle handle() const {
    return AnyHandle::FromBits(ref_.GetReflection()->GetUInt64(ref_, Field(1)));
  }
  std::string text() const {
    return ref_.GetReflection()->GetString(ref_, Field(kRefTextFieldNumber));
  }
  void Set(AnyHandle handle, std::string text = "") {
    ref_.GetReflection()->SetUInt64(&ref_, Field(1), handle.bits());
    ref_.GetReflection()->SetString(&ref_, Field(kRefTextFieldNumber), std::move(text));
  }

 private:
  const pb::FieldDescriptor* Field(int number) const {
    return ref_.GetDescriptor()->FindFieldByNumber(number);
  }

  pb::Message& ref_;
};

// Returns whether the reference stays.
using RefVisitor = absl::FunctionRef<absl::StatusOr<bool>(RefFields ref, v1::OnDestroy policy)>;

absl::Status CheckKnown(const pb::Message& message) {
  const pb::UnknownFieldSet& unknown = message.GetReflection()->GetUnknownFields(message);
  for (int i = 0; i < unknown.field_count(); ++i) {
    const int number = unknown.field(i).number();
    const pb::Descriptor& type = *message.GetDescriptor();
    if (type.IsReservedNumber(number)) continue;
    if (const pb::FieldDescriptor* field = type.FindFieldByNumber(number)) {
      return Error(Reason::kInvalidValue, "the value of ", field->full_name(), " is not a valid ",
                   field->type_name());
    }
    return Error(Reason::kInvalidValue, type.full_name(), " has no field ", number,
                 " in the pool's schema");
  }
  return absl::OkStatus();
}

absl::Status CheckTimeIn(const pb::Message& message) {
  const pb::Descriptor& type = *message.GetDescriptor();
  if (!IsTime(type)) return absl::OkStatus();
  return CheckTime(type, message.GetReflection()->GetInt64(message, type.field(0)),
                   message.GetReflection()->GetInt32(message, type.field(1)));
}

absl::Status CheckDecodedSize(const pb::Descriptor& type, std::string_view value) {
  if (value.size() <= limits::kValueBytes ||
      DecodedValueBytes(type, value) <= limits::kDecodedValueBytes) {
    return absl::OkStatus();
  }
  return Error(Reason::kLimitExceeded, "the value would take more than ",
               limits::kDecodedValueBytes,
               " bytes to decode; hold many small items in a packed list or a bytes field");
}

// A small value is decoded at once, which spares those that need it a second reading.
std::optional<EncodedRefs> RefsOfLargeValue(const pb::Descriptor& type, std::string_view value,
                                            v1::OnDestroy pool_policy) {
  constexpr size_t kLargeValueBytes = 4 * limits::kKiB;
  if (value.size() < kLargeValueBytes) return std::nullopt;
  return EncodedRefs::Find(type, value, pool_policy);
}

// Visits every Ref in `message`. Returns false if `message` is a Ref, or a map entry of one, that
// should go.
absl::StatusOr<bool> VisitRefs(pb::Message& message, v1::OnDestroy policy, RefVisitor visit,
                               size_t depth = 1) {
  if (depth > limits::kMessageDepth)
    return Error(Reason::kLimitExceeded, "the message is nested deeper than the limit of ",
                 limits::kMessageDepth);
  SLOTSTORE_RETURN_IF_ERROR(CheckKnown(message));
  SLOTSTORE_RETURN_IF_ERROR(CheckTimeIn(message));
  if (IsRef(*message.GetDescriptor())) return visit(RefFields(message), policy);
  const pb::Reflection& reflection = *message.GetReflection();
  std::vector<const pb::FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const pb::FieldDescriptor* field : fields) {
    if (field->message_type() == nullptr) continue;
    const v1::OnDestroy inner = PolicyOf(*field, policy);
    if (!field->is_repeated()) {
      pb::Message& child = *reflection.MutableMessage(&message, field);
      SLOTSTORE_ASSIGN_OR_RETURN(const bool stays, VisitRefs(child, inner, visit, depth + 1));
      if (stays) continue;
      if (message.GetDescriptor()->options().map_entry()) return false;
      field->is_required() ? child.Clear() : reflection.ClearField(&message, field);
      continue;
    }
    const int size = reflection.FieldSize(message, field);
    int kept = 0;
    for (int i = 0; i < size; ++i) {
      SLOTSTORE_ASSIGN_OR_RETURN(
          const bool stays, VisitRefs(*reflection.MutableRepeatedMessage(&message, field, i), inner,
                                      visit, depth + 1));
      if (stays && kept++ != i) reflection.SwapElements(&message, field, kept - 1, i);
    }
    for (; kept < size; ++kept) reflection.RemoveLast(&message, field);
  }
  return true;
}

// Before release 22, Protobuf has a status type of its own.
template <typename ProtobufStatus>
absl::Status FromProtobuf(const ProtobufStatus& status, const pb::Descriptor& type) {
  if (status.ok()) return absl::OkStatus();
  const std::string message(status.message());
  absl::string_view why = absl::StripAsciiWhitespace(message);
  absl::ConsumePrefix(&why, ": ");
  return Error(Reason::kInvalidValue, "not a ", type.full_name(), ": ",
               Printable(std::string(why.substr(0, 300))));
}

}  // namespace

std::string Serialized(const pb::Message& message) {
  std::string bytes;
  {
    pb::io::StringOutputStream stream(&bytes);
    pb::io::CodedOutputStream out(&stream);
    out.SetSerializationDeterministic(true);
    message.SerializePartialToCodedStream(&out);
  }
  return bytes;
}

Schema::Schema() = default;
Schema::~Schema() = default;

absl::StatusOr<std::shared_ptr<const Schema>> Schema::Load(std::string encoded,
                                                           const std::string& message_name,
                                                           size_t max_value_bytes) {
  std::shared_ptr<Schema> schema(new Schema);
  SLOTSTORE_ASSIGN_OR_RETURN(schema->files_, DecodeSchema(encoded, kStoredSchemaNesting));
  schema->message_ = schema->files_->FindMessageTypeByName(message_name);
  if (schema->message_ == nullptr) {
    if (encoded.empty())
      return Error(Reason::kInvalidSchema, "a proto pool needs a schema, and none was given");
    return Error(Reason::kInvalidSchema, "the schema has no message ", Quote(message_name),
                 "; the name includes its package");
  }
  schema->encoded_ = std::move(encoded);
  schema->max_value_bytes_ = max_value_bytes;
  schema->factory_ = std::make_unique<pb::DynamicMessageFactory>(schema->files_.get());
  schema->prototype_ = schema->factory_->GetPrototype(schema->message_);
  schema->resolver_.reset(
      pb::util::NewTypeResolverForDescriptorPool(std::string(kTypeUrlHost), schema->files_.get()));
  schema->type_url_ = Concat(kTypeUrlHost, "/", message_name);
  return schema;
}

absl::StatusOr<std::unique_ptr<pb::Message>> Schema::Parse(std::string_view value) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckDecodedSize(*message_, value));
  std::unique_ptr<pb::Message> message(prototype_->New());
  if (message->ParsePartialFromArray(value.data(), static_cast<int>(value.size()))) return message;
  return Error(Reason::kInvalidValue, "the value is not an encoded ", message_->full_name(),
               ", or has a string that is not UTF-8");
}

absl::Status Schema::Inspect(std::string_view value, v1::OnDestroy pool_policy,
                             References& found) const {
  if (const auto refs = EncodedRefs::Find(*message_, value, pool_policy)) {
    refs->AppendTo(found);
    // Masks, adds and reading it as JSON will still decode it.
    return CheckDecodedSize(*message_, value);
  }
  return InspectByDecoding(value, pool_policy, found);
}

absl::Status Schema::InspectByDecoding(std::string_view value, v1::OnDestroy pool_policy,
                                       References& found) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto message, Parse(value));
  if (!message->IsInitialized()) {
    return Error(Reason::kInvalidValue,
                 "the value lacks required fields: ", message->InitializationErrorString());
  }
  const auto note = [&](RefFields ref, v1::OnDestroy policy) -> absl::StatusOr<bool> {
    if (!ref.text().empty()) return Error(Reason::kInvalidValue, "slotstore.v1.Ref has no field 2");
    if (!ref.handle()) return true;
    SLOTSTORE_RETURN_IF_ERROR(WithContext(CheckWellFormed(ref.handle()), "in a Ref"));
    found.push_back({ref.handle(), policy});
    return true;
  };
  return VisitRefs(*message, pool_policy, note).status();
}

absl::StatusOr<std::string> Schema::Retargeted(std::string_view value, v1::OnDestroy pool_policy,
                                               Retarget retarget) const {
  if (const auto refs = RefsOfLargeValue(*message_, value, pool_policy))
    return refs->Retargeted(retarget);
  SLOTSTORE_ASSIGN_OR_RETURN(const auto message, Parse(value));
  bool changed = false;
  const auto change = [&](RefFields ref, v1::OnDestroy policy) {
    if (!ref.handle()) return true;
    const AnyHandle target = retarget({ref.handle(), policy});
    changed |= target != ref.handle();
    ref.Set(target);
    return static_cast<bool>(target);
  };
  SLOTSTORE_RETURN_IF_ERROR(VisitRefs(*message, pool_policy, change).status());
  return changed ? Serialized(*message) : std::string(value);
}

absl::StatusOr<std::string> Schema::Masked(std::string_view value, std::string_view source,
                                           const FieldMask& mask) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto message, Parse(value));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto fields, Parse(source));
  SLOTSTORE_RETURN_IF_ERROR(CopyMaskedFields(*fields, mask, *message));
  return Serialized(*message);
}

absl::StatusOr<std::string> Schema::Edited(std::string_view value, std::string_view pointer,
                                           bool create, FieldEdit edit) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto message, Parse(value));
  SLOTSTORE_ASSIGN_OR_RETURN(const MessageField found, MutableFieldAt(*message, pointer, create));
  SLOTSTORE_RETURN_IF_ERROR(edit(*found.parent, *found.field));
  return Serialized(*message);
}

absl::StatusOr<std::string> Schema::ToJson(std::string_view value) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto message, Parse(value));
  const auto to_text = [](RefFields ref, v1::OnDestroy) {
    if (ref.handle()) ref.Set({}, ToString(ref.handle()));
    return true;
  };
  SLOTSTORE_RETURN_IF_ERROR(VisitRefs(*message, {}, to_text).status());
  std::string text;
  SLOTSTORE_RETURN_IF_ERROR(FromProtobuf(
      pb::util::BinaryToJsonString(resolver_.get(), type_url_, Serialized(*message), &text),
      *message_));
  return text;
}

absl::StatusOr<std::string> Schema::FromJson(std::string_view text) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string value,
                             EncodeProtoJson(text, *message_, *files_, max_value_bytes_));
  // Decoding puts the fields and the entries of maps in order.
  SLOTSTORE_ASSIGN_OR_RETURN(const auto message, Parse(value));
  return Serialized(*message);
}

}  // namespace slotstore::internal
