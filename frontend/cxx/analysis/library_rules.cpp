#include "frontend/cxx/analysis/library_rules.h"

#include <string>

namespace lp::cxx::library {
namespace {

// `list` has a space before and after each name.
bool In(std::string_view name, std::string_view list) {
  for (std::size_t at = list.find(name); at != std::string_view::npos;
       at = list.find(name, at + 1)) {
    if (!name.empty() && list[at - 1] == ' ' && list[at + name.size()] == ' ') return true;
  }
  return false;
}

bool IsMap(std::string_view owner) { return Contains(owner, "map") || Contains(owner, "Map"); }

constexpr std::string_view kPositions =
    " begin end rbegin rend cbegin cend crbegin crend before_begin data size ssize empty ";
constexpr std::string_view kAccessors =
    " front back at top value error get c_str base operator* operator-> ";
constexpr std::string_view kSearches = " find lower_bound upper_bound equal_range count contains ";

}  // namespace

bool PassesThrough(std::string_view name) {
  return In(name, " move forward as_const move_if_noexcept forward_like ");
}

bool OnlyLooks(std::string_view name, std::string_view owner) {
  if (name == "operator[]")
    return owner == "vector" ||
           In(owner, " deque array basic_string valarray bitset InlinedVector FixedArray ");
  if (name == "get") return In(owner, " unique_ptr shared_ptr reference_wrapper ");
  return In(name, kPositions) || In(name, kAccessors) ||
         (In(name, kSearches) && !Contains(owner, "splay"));
}

bool IsShallow(std::string_view name) {
  return In(name, kPositions) || In(name, kAccessors) ||
         In(name,
            " operator[] length capacity has_value index operator++ operator-- operator+= "
            "operator-= ") ||
         name == "operator T";
}

bool Searches(std::string_view name) { return In(name, kSearches); }

bool OnlyAdds(std::string_view name, std::string_view owner) {
  if (name == "emplace" && In(owner, " optional variant any ")) return false;
  return In(name,
            " insert emplace emplace_back emplace_front emplace_hint try_emplace push push_back"
            " push_front insert_after emplace_after reserve rehash swap release extract splice"
            " splice_after merge sort reverse shrink_to_fit ") ||
         (name == "operator[]" && IsMap(owner));
}

bool Forwards(std::string_view name) {
  return Ties(name) || In(name, kPositions) ||
         In(name,
            " make_pair make_tuple make_optional make_unique make_shared allocate_shared make_any"
            " min max clamp get get_if holds_alternative any_cast bind bind_front mem_fn invoke"
            " apply visit static_pointer_cast dynamic_pointer_cast const_pointer_cast"
            " make_move_iterator make_reverse_iterator ");
}

bool Ties(std::string_view name) {
  return In(name, " ref cref tie forward_as_tuple minmax back_inserter front_inserter inserter ");
}

bool OnlyReads(std::string_view name) {
  return In(name, kSearches) || (name.starts_with("operator") && name != "operator>>") ||
         In(name,
            " all_of any_of none_of for_each for_each_n find_if find_if_not find_end find_first_of"
            " adjacent_find count_if mismatch equal search search_n binary_search includes"
            " min_element max_element minmax_element lexicographical_compare is_sorted"
            " is_sorted_until is_partitioned is_permutation is_heap partition_point accumulate"
            " reduce inner_product transform_reduce distance next prev advance to_string format"
            " stoi stol stoll stoul stoull stof stod print println swap exchange ");
}

bool WritesLastOnly(std::string_view name) {
  return In(name,
            " copy copy_if copy_n copy_backward transform reverse_copy remove_copy remove_copy_if"
            " unique_copy merge set_union set_intersection set_difference partial_sum"
            " uninitialized_copy ");
}

bool ReadsArguments(std::string_view name) {
  return (name.starts_with("operator") && name != "operator>>" && name != "operator()") ||
         In(name, kSearches) || name.starts_with("find") || name.starts_with("insert") ||
         name.starts_with("erase") || name.starts_with("emplace") || name.starts_with("push") ||
         name.starts_with("splice") ||
         In(name,
            " assign append replace compare rfind starts_with ends_with write sputn extract at "
            "try_emplace value_or open str store exchange ");
}

bool Invokes(std::string_view name) { return In(name, " operator() invoke invoke_r apply visit "); }

bool Allocates(std::string_view name) {
  return name.starts_with("operator new") ||
         In(name,
            " make_unique make_shared allocate_shared make_unique_for_overwrite malloc calloc"
            " realloc aligned_alloc strdup strndup allocate alloca __builtin_alloca ");
}

bool Checks(std::string_view name, std::string_view owner) {
  if (Contains(owner, "string")) return In(name, " at substr compare erase insert replace copy ");
  if (name == "get") return owner.empty() || owner == "variant";
  return name.starts_with("sto") || Contains(name, "regex") ||
         In(name,
            " at value any_cast visit format vformat test rethrow_if_nested shared_from_this ");
}

bool Waits(std::string_view name, std::string_view owner) {
  if (In(owner, " future shared_future __basic_future "))
    return name == "get" || name.starts_with("wait");
  if (In(owner, " thread jthread ")) return name == "join" || name == "~jthread";
  if (!owner.empty()) {
    return name.starts_with("wait") || name.starts_with("Wait") || name.starts_with("Await") ||
           name == "arrive_and_wait" ||
           (owner == "counting_semaphore" && name != "release" && name != "try_acquire" &&
            Contains(name, "acquire"));
  }
  return In(name,
            " pthread_cond_wait pthread_cond_timedwait pthread_cond_clockwait pthread_join"
            " pthread_barrier_wait sem_wait sem_timedwait atomic_wait atomic_wait_explicit ");
}

bool StartsThread(std::string_view name) {
  return In(name, " thread jthread async pthread_create ");
}

bool IsSlow(std::string_view name) {
  return In(name,
            " printf fprintf vprintf vfprintf dprintf puts fputs putchar fputc putc fwrite fread"
            " fgets fgetc getchar scanf fscanf fflush fopen fclose perror syslog print println read"
            " write pread pwrite readv writev open close fsync fdatasync send recv sendto recvfrom"
            " sendmsg recvmsg connect accept poll select epoll_wait system sleep usleep nanosleep"
            " sleep_for sleep_until SleepFor ");
}

bool IsAtomic(std::string_view name) {
  return name.starts_with("atomic_") || name.starts_with("__atomic") ||
         name.starts_with("__sync_") || name == "call_once" || name == "pthread_once";
}

bool OnlySignals(std::string_view name) {
  return name.starts_with("notify") || name.starts_with("~") ||
         In(name,
            " store operator= operator++ operator-- operator+= operator-= fetch_add fetch_sub "
            "Signal SignalAll ");
}

bool IsQuietC(std::string_view name) {
  if (name.starts_with("__builtin_")) name.remove_prefix(std::string_view("__builtin_").size());
  return name.starts_with("mem") || (name.starts_with("str") && name != "strtok") ||
         Allocates(name) ||
         In(name,
            " free snprintf sprintf vsnprintf sscanf qsort bsearch expect assume prefetch abs labs"
            " sqrt sqrtf cbrt pow powf exp expf log logf log2 log10 sin cos tan atan atan2 fmod"
            " floor ceil round lround llround hypot add_overflow sub_overflow mul_overflow ");
}

bool IsConstant(std::string_view name) {
  return Forwards(name) ||
         In(name, " lowest epsilon infinity quiet_NaN zero is_constant_evaluated get_id current ");
}

bool JumpsAnywhere(std::string_view name) {
  return Contains(name, "setjmp") || Contains(name, "longjmp") || name == "swapcontext";
}

}  // namespace lp::cxx::library
