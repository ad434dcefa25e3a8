#include "slotstore/core/world/schema/messages/schema_files.h"

#include <cstdlib>
#include <map>
#include <set>

#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/util/time_util.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/messages/protobuf_releases.h"
#include "slotstore/v1/ref.pb.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;

class FirstError final : public pb::DescriptorPool::ErrorCollector {
 public:
  void SLOTSTORE_RECORD_ERROR(ProtobufText file, ProtobufText element,
                              const pb::Message* /*descriptor*/, ErrorLocation /*location*/,
                              ProtobufText message) override {
    status.Update(
        Error(Reason::kInvalidSchema, Printable(Concat(file, ": ", element, ": ", message))));
  }

  absl::Status status;
};

std::unique_ptr<pb::DescriptorPool> BuildBuiltInFiles() {
  auto pool = std::make_unique<pb::DescriptorPool>();
  for (const char* name : {"any", "descriptor", "duration", "empty", "field_mask", "struct",
                           "timestamp", "wrappers"}) {
    pb::FileDescriptorProto file;
    // A statically linked program has only those that it uses.
    if (const auto* linked = pb::DescriptorPool::generated_pool()->FindFileByName(
            Concat("google/protobuf/", name, ".proto"))) {
      linked->CopyTo(&file);
      pool->BuildFile(file);
    }
  }
  pb::FileDescriptorProto file;
  v1::Ref::descriptor()->file()->CopyTo(&file);
  pb::FieldDescriptorProto& text =
      *file.mutable_message_type(v1::Ref::descriptor()->index())->add_field();
  text.set_name("text");
  text.set_json_name("$handle");
  text.set_number(kRefTextFieldNumber);
  text.set_type(pb::FieldDescriptorProto::TYPE_STRING);
  text.set_label(pb::FieldDescriptorProto::LABEL_OPTIONAL);
  pool->BuildFile(file);
  return pool;
}

void AddWithImports(const pb::FileDescriptor& file, std::set<std::string>& added,
                    pb::FileDescriptorSet& set) {
  if (BuiltInFiles().FindFileByName(file.name()) != nullptr || !added.emplace(file.name()).second)
    return;
  for (int i = 0; i < file.dependency_count(); ++i) AddWithImports(*file.dependency(i), added, set);
  file.CopyTo(set.add_file());
}

using Unbuilt = std::map<std::string, const pb::FileDescriptorProto*>;

// A file that is missing, or part of a cycle, is reported by the one that imports it.
absl::Status Build(const std::string& name, Unbuilt& unbuilt, pb::DescriptorPool& pool) {
  const auto taken = unbuilt.extract(name);
  if (!taken || BuiltInFiles().FindFileByName(name) != nullptr) return absl::OkStatus();
  for (const std::string& import : taken.mapped()->dependency())
    SLOTSTORE_RETURN_IF_ERROR(Build(import, unbuilt, pool));
  FirstError errors;
  pool.BuildFileCollectingErrors(*taken.mapped(), &errors);
  return errors.status;
}

}  // namespace

const pb::DescriptorPool& BuiltInFiles() {
  // Never destroyed, since schemas that build on it may outlive main.
  static const pb::DescriptorPool* const kFiles = BuildBuiltInFiles().release();
  return *kFiles;
}

bool IsRef(const pb::Descriptor& type) {
  return type.file()->pool() == &BuiltInFiles() && type.name() == "Ref";
}

v1::OnDestroy PolicyOf(const pb::FieldDescriptor& field, v1::OnDestroy outer) {
  const v1::OnDestroy own = field.options().GetExtension(v1::on_destroy);
  return own == v1::ON_DESTROY_UNSPECIFIED ? outer : own;
}

bool IsTime(const pb::Descriptor& type) {
  return (type.well_known_type() == pb::Descriptor::WELLKNOWNTYPE_DURATION ||
          type.well_known_type() == pb::Descriptor::WELLKNOWNTYPE_TIMESTAMP) &&
         type.file()->pool() == &BuiltInFiles();
}

absl::Status CheckTime(const pb::Descriptor& type, int64_t seconds, int32_t nanos) {
  using pb::util::TimeUtil;
  if (!IsTime(type)) return absl::OkStatus();
  const bool valid = type.well_known_type() == pb::Descriptor::WELLKNOWNTYPE_DURATION
                         ? seconds >= TimeUtil::kDurationMinSeconds &&
                               seconds <= TimeUtil::kDurationMaxSeconds &&
                               !(seconds > 0 && nanos < 0) && !(seconds < 0 && nanos > 0)
                         : seconds >= TimeUtil::kTimestampMinSeconds &&
                               seconds <= TimeUtil::kTimestampMaxSeconds && nanos >= 0;
  if (valid && std::abs(int64_t{nanos}) < 1'000'000'000) return absl::OkStatus();
  return Error(Reason::kInvalidValue, seconds, " seconds and ", nanos, " nanos are not a valid ",
               type.full_name());
}

std::string EncodeSchema(const pb::FileDescriptor& file) {
  pb::FileDescriptorSet set;
  std::set<std::string> added;
  AddWithImports(file, added, set);
  return set.SerializeAsString();
}

absl::StatusOr<std::unique_ptr<pb::DescriptorPool>> DecodeSchema(const std::string& encoded,
                                                                 const SchemaNesting& most) {
  if (encoded.size() > limits::kSchemaBytes) {
    return Error(Reason::kLimitExceeded, "the schema is ", encoded.size(),
                 " bytes long; the limit is ", limits::kSchemaBytes);
  }
  pb::FileDescriptorSet set;
  if (!set.ParseFromString(encoded)) {
    return Error(
        Reason::kInvalidSchema,
        "the schema is not an encoded FileDescriptorSet, or is nested too deeply to decode");
  }
  if (static_cast<size_t>(set.file_size()) > limits::kSchemaFiles) {
    return Error(Reason::kLimitExceeded, "the schema has ", set.file_size(),
                 " files; the limit is ", limits::kSchemaFiles);
  }
  SLOTSTORE_RETURN_IF_ERROR(CheckDeclarations(set, most));
  auto pool = std::make_unique<pb::DescriptorPool>(&BuiltInFiles());
  Unbuilt unbuilt;
  for (const pb::FileDescriptorProto& file : set.file()) unbuilt[file.name()] = &file;
  for (const pb::FileDescriptorProto& file : set.file())
    SLOTSTORE_RETURN_IF_ERROR(Build(file.name(), unbuilt, *pool));
  SLOTSTORE_RETURN_IF_ERROR(CheckTypeChains(set, *pool, most));
  return pool;
}

}  // namespace slotstore::internal
