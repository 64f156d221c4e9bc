// Idioms that hide a write, a pointer or a check: in the library, a cast, a union or a handler. In
// each, `m` guards the data in question, and the use of `z` invites an early release. C++20.
// flags: --drop-covered none
#include <lockplace/lockplace.h>
#include <pthread.h>

#include <algorithm>
#include <any>
#include <array>
#include <atomic>
#include <bitset>
#include <cassert>
#include <cctype>
#include <cerrno>
#include <charconv>
#include <chrono>
#include <condition_variable>
#include <cstdarg>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <filesystem>
#include <functional>
#include <future>
#include <iomanip>
#include <iostream>
#include <iterator>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <numeric>
#include <optional>
#include <queue>
#include <random>
#include <ranges>
#include <regex>
#include <set>
#include <shared_mutex>
#include <span>
#include <sstream>
#include <stdexcept>
#include <string>
#include <thread>
#include <tuple>
#include <typeinfo>
#include <unordered_map>
#include <valarray>
#include <variant>
#include <vector>

#ifdef __clang__
#pragma clang diagnostic ignored "-Wvla-cxx-extension"
#else
#pragma GCC diagnostic ignored "-Wcatch-value"
#endif
#define MUTEXES           \
  std::shared_mutex m, k; \
  int z LP_GUARDED_BY(k)

namespace aggregate_reference {
MUTEXES;
int a LP_GUARDED_BY(m);
struct S {
  int& p;
};
// plan aggregate_reference::f: lock aggregate_reference::m; auto v = std::make; ++v->p; lock aggregate_reference::k; unlock aggregate_reference::m; z++; unlock aggregate_reference::k; }
auto f() {
  LP_TRANSACTION();
  auto v = std::make_unique<S>(a);
  z++;
  ++v->p;
}
}  // namespace aggregate_reference

namespace bind {
MUTEXES;
int a LP_GUARDED_BY(m);
void inc(int& x) { x++; }
// plan bind::f: lock bind::m; auto g = std::bind; lock bind::k; z++; unlock bind::k; g()
auto f() {
  LP_TRANSACTION();
  auto g = std::bind(inc, std::ref(a));
  z++;
  g();
}
}  // namespace bind

namespace bind_2 {
MUTEXES;
struct C {
  int n;
  void inc() { n++; }
};
C a LP_GUARDED_BY(m);
// plan bind_2::f: lock bind_2::m; std::bind(&C::inc,; lock bind_2::k; unlock bind_2::m; z++
auto f() {
  LP_TRANSACTION();
  std::bind(&C::inc, &a)();
  z++;
}
}  // namespace bind_2

namespace bitfield_index {
MUTEXES;
struct R {
  std::shared_mutex mu;
  int v LP_GUARDED_BY(mu);
};
R t[400];
struct Ix {
  unsigned b : 2;
};
void up(int i) {
  Ix x{};
  x.b = i;
  t[x.b].v++;
}
void u2(unsigned i) {
  Ix x{i};
  t[x.b].v++;  // expect: gate-stands-in
}
// plan bitfield_index::f [gate]: lock gate of bitfield_index::R::mu; u2(j)
auto f(unsigned j) {
  LP_TRANSACTION();
  u2(j);
}
}  // namespace bitfield_index

namespace call_once {
MUTEXES;
int a LP_GUARDED_BY(m);
std::once_flag o;
// plan call_once::f: lock call_once::m; std::call_once(o,; lock call_once::k; unlock call_once::m; z++
auto f() {
  LP_TRANSACTION();
  std::call_once(o, [] { a++; });
  z++;
}
}  // namespace call_once

namespace class_operator_delete {
MUTEXES;
int a LP_GUARDED_BY(m);
struct D {
  static void operator delete(void* p) {
    a++;
    ::operator delete(p);
  }
};
// plan class_operator_delete::f: lock class_operator_delete::m; lock class_operator_delete::k; delete d; unlock class_operator_delete::m; z++
auto f(D* d) {
  LP_TRANSACTION();
  delete d;  // expect: unannotated
  z++;
}
}  // namespace class_operator_delete

namespace default_member_this {
MUTEXES;
int a LP_GUARDED_BY(m);
struct D {
  int* p = &a;
  int* q = p;
};
// plan default_member_this::f: lock default_member_this::m; D d{}; *d.q = 1; lock default_member_this::k; unlock default_member_this::m; z++
auto f() {
  LP_TRANSACTION();
  D d{};
  z++;
  *d.q = 1;
}
}  // namespace default_member_this

namespace delete_through_base {
MUTEXES;
struct B {
  virtual ~B() = default;
};
struct S : B {
  std::mutex mu;
  int a LP_GUARDED_BY(mu);
};
S* t LP_GUARDED_BY(m);
// plan delete_through_base::f [gate]: lock delete_through_base::m; B* b = t; lock gate of delete_through_base::S::mu; t->a++; delete b; unlock gate of delete_through_base::S::mu; t = nullptr
auto f() {
  LP_TRANSACTION();
  t->a++;
  B* b = t;
  t = nullptr;
  delete b;  // expect: gate-stands-in
}
}  // namespace delete_through_base

namespace downcast_hoisted {
MUTEXES;
struct B {
  virtual ~B() = default;
};
struct D : B {
  std::mutex mu;
  int v LP_GUARDED_BY(mu);
};
// plan downcast_hoisted::f: lock e.mu; lock static_cast<D&>(b).mu; e.v++; unlock e.mu; if (dynamic_cast<D; static_cast<D&>(b)
auto f(B& b, D& e) {
  LP_TRANSACTION();
  e.v++;
  if (dynamic_cast<D*>(&b)) static_cast<D&>(b).v++;
}
}  // namespace downcast_hoisted

namespace exceptions {
MUTEXES;
int a LP_GUARDED_BY(m);
// plan exceptions::f: lock exceptions::m; throw &a; *p = 1; lock exceptions::k; unlock exceptions::m; z++
auto f() {
  LP_TRANSACTION();
  try {
    throw &a;  // expect: escaping-pointer
  } catch (int* p) {
    z++;
    *p = 1;
  }
}
}  // namespace exceptions

namespace exceptions_2 {
MUTEXES;
int a LP_GUARDED_BY(m);
struct E {
  E() {}
  E(const E&) { a++; }
};
// plan exceptions_2::f: lock exceptions_2::m; throw E(); }; lock exceptions_2::m; lock exceptions_2::k; z++; unlock exceptions_2::k; }
auto f() {
  LP_TRANSACTION();
  try {
    throw E();
  } catch (E e) {
    z++;
  }
}
}  // namespace exceptions_2

namespace local_names {
MUTEXES;
struct R {
  std::shared_mutex mu;
  int v LP_GUARDED_BY(mu);
};
R t[4];
// plan local_names::f [gate]: lock gate of local_names::R::mu; claim e.mu; e.v++; enum; claim t[A].mu; unlock e.mu; t[A].v++
auto f(R& e) {
  LP_TRANSACTION();
  e.v++;
  enum { A = 1 };
  t[A].v++;
}
}  // namespace local_names

namespace member_projection {
MUTEXES;
struct R {
  std::shared_mutex mu;
  int v LP_GUARDED_BY(mu);
};
// plan member_projection::f [gate]: lock gate of member_projection::R::mu; return std::ranges
auto f(std::vector<R*>& v) {
  LP_TRANSACTION();
  return std::ranges::count(v, 1, &R::v);  // expect: gate-stands-in
}
}  // namespace member_projection

namespace member_projection_2 {
MUTEXES;
struct R {
  std::shared_mutex mu;
  int v LP_GUARDED_BY(mu);
};
// plan member_projection_2::f [gate]: lock gate of member_projection_2::R::mu; return std::ranges
auto f(std::vector<R*>& v) {
  LP_TRANSACTION();
  return std::ranges::max(v, {}, &R::v);  // expect: gate-stands-in
}
}  // namespace member_projection_2

namespace move_into_guarded {
MUTEXES;
std::vector<int> a LP_GUARDED_BY(m);
// plan move_into_guarded::f: std::vector<int> o; int& r = o[0]; lock move_into_guarded::m; a = std::move(o); lock move_into_guarded::k; z++; unlock move_into_guarded::k; r = 1; }
auto f() {
  LP_TRANSACTION();
  std::vector<int> o(3);
  int& r = o[0];
  a = std::move(o);
  z++;
  r = 1;
}
}  // namespace move_into_guarded

namespace move_into_guarded_2 {
MUTEXES;
std::vector<int> a LP_GUARDED_BY(m);
// plan move_into_guarded_2::f: std::vector<int> o; int* p = o.data(); lock move_into_guarded_2::m; a.swap(o); lock move_into_guarded_2::k; z++; unlock move_into_guarded_2::k; *p = 1; }
auto f() {
  LP_TRANSACTION();
  std::vector<int> o(3);
  int* p = o.data();
  a.swap(o);
  z++;
  *p = 1;
}
}  // namespace move_into_guarded_2

namespace projection_write {
MUTEXES;
struct P {
  long x;
};
std::vector<P> a LP_GUARDED_BY(m);
// plan projection_write::f: lock projection_write::m; std::ranges::for_e; lock projection_write::k; unlock projection_write::m; z++
auto f() {
  LP_TRANSACTION();
  std::ranges::for_each(a, [](long& x) { x++; }, &P::x);
  z++;
}
}  // namespace projection_write

namespace proxies {
MUTEXES;
std::vector<bool> v LP_GUARDED_BY(m);
// plan proxies::f: lock proxies::m; v[0].flip(); lock proxies::k; unlock proxies::m; z++
auto f() {
  LP_TRANSACTION();
  v[0].flip();
  z++;
}
}  // namespace proxies

namespace proxies_2 {
MUTEXES;
std::vector<bool> v LP_GUARDED_BY(m);
// plan proxies_2::f: lock proxies_2::m; v.swap(v[0], v[1]); lock proxies_2::k; unlock proxies_2::m; z++
auto f() {
  LP_TRANSACTION();
  v.swap(v[0], v[1]);
  z++;
}
}  // namespace proxies_2

namespace pt_guarded_copy {
MUTEXES;
struct S {
  std::mutex mu;
  std::shared_ptr<int> p LP_PT_GUARDED_BY(mu);
};
// plan pt_guarded_copy::f: lock pt_guarded_copy::k; z++; lock s.mu; unlock pt_guarded_copy::k; auto c = s.p; *c = 1; unlock s.mu; }
auto f(S& s) {
  LP_TRANSACTION();
  auto c = s.p;
  z++;
  *c = 1;
}
}  // namespace pt_guarded_copy

namespace ranges_results {
MUTEXES;
std::vector<int> a LP_GUARDED_BY(m);
// plan ranges_results::f: lock ranges_results::m; auto [lo, hi] = st; *lo = *hi; lock ranges_results::k; unlock ranges_results::m; z++
auto f() {
  LP_TRANSACTION();
  auto [lo, hi] = std::ranges::minmax_element(a);
  z++;
  *lo = *hi;
}
}  // namespace ranges_results

namespace ranges_swap {
MUTEXES;
struct R {
  std::shared_mutex mu;
  int v LP_GUARDED_BY(mu);
};
// plan ranges_swap::f [gate]: R* p = a; lock gate of ranges_swap::R::mu; claim p->mu; p->v++; std::ranges::swap(; claim p->mu; p->v++
auto f(R* a, R* b) {
  LP_TRANSACTION();
  R* p = a;
  p->v++;
  std::ranges::swap(p, b);
  p->v++;
}
}  // namespace ranges_swap

namespace ranges_swap_2 {
MUTEXES;
int a LP_GUARDED_BY(m), b LP_GUARDED_BY(m);
// plan ranges_swap_2::f: lock ranges_swap_2::m; std::ranges::swap(; lock ranges_swap_2::k; unlock ranges_swap_2::m; z++
auto f() {
  LP_TRANSACTION();
  std::ranges::swap(a, b);
  z++;
}
}  // namespace ranges_swap_2

namespace reference_holders {
MUTEXES;
int a LP_GUARDED_BY(m);
// plan reference_holders::f: lock reference_holders::m; std::pair<int&, in; t.first++; lock reference_holders::k; unlock reference_holders::m; z++
auto f() {
  LP_TRANSACTION();
  std::pair<int&, int> t(a, 1);
  z++;
  t.first++;
}
}  // namespace reference_holders

namespace reference_holders_2 {
MUTEXES;
int a LP_GUARDED_BY(m);
// plan reference_holders_2::f: lock reference_holders_2::m; std::tuple<int&> t; std::get<0>(t)++; lock reference_holders_2::k; unlock reference_holders_2::m; z++
auto f() {
  LP_TRANSACTION();
  std::tuple<int&> t(a);
  z++;
  std::get<0>(t)++;
}
}  // namespace reference_holders_2

namespace regex_match {
MUTEXES;
std::string a LP_GUARDED_BY(m);
// plan regex_match::f: std::smatch mm; std::regex r("a"); lock regex_match::m; std::regex_search(; lock regex_match::k; z++; unlock regex_match::k; return mm.str(0); }
auto f() {
  LP_TRANSACTION();
  std::smatch mm;
  std::regex r("a");
  std::regex_search(a, mm, r);
  z++;
  return mm.str(0);
}
}  // namespace regex_match

namespace reorder_library_write {
MUTEXES;
std::string a LP_GUARDED_BY(m);
auto f() {
// plan reorder_library_write::f: lock-shared reorder_library_write::m; std::transform(a.b; lock reorder_library_write::k; unlock reorder_library_write::m; z++; z += s[0]
  std::string s = "ab";
  LP_TRANSACTION();
  z++;
  std::transform(a.begin(), a.end(), s.begin(), ::toupper);
  z += s[0];
}
}  // namespace reorder_library_write

namespace reorder_library_write_2 {
MUTEXES;
int a LP_GUARDED_BY(m);
auto f() {
  int x = 0;
// plan reorder_library_write_2::f: lock-shared reorder_library_write_2::m; r.first = a; lock reorder_library_write_2::k; unlock reorder_library_write_2::m; z++; z += x
  auto r = std::pair<int&, int>(x, 0);
  LP_TRANSACTION();
  z++;
  r.first = a;
  z += x;
}
}  // namespace reorder_library_write_2

namespace repeated_base {
MUTEXES;
struct R {
  std::shared_mutex mu;
  int v LP_GUARDED_BY(mu);
};
struct A : R {};
struct B : R {};
struct D : A, B {};
void up(B& b) { b.v++; }
void ua(A& b) { b.v++; }  // expect: gate-stands-in
// plan repeated_base::f [gate]: lock gate of repeated_base::R::mu; ua(d); up(d)
auto f(D& d) {
  LP_TRANSACTION();
  ua(d);
  up(d);
}
}  // namespace repeated_base

namespace replay_unused {
MUTEXES;
struct R {
  std::shared_mutex mu;
  int v LP_GUARDED_BY(mu);
};
// plan replay_unused::f: lock v[i]->mu; for (size_t i = 0,; for (size_t i = 0,; v[i]->v += j; for (size_t i = 0,
auto f(std::vector<R*>& v) {
  LP_TRANSACTION();
  for (size_t i = 0, n = v.size(), j = 0; i < n; ++i) {
    v[i]->v += j;
  }
}
}  // namespace replay_unused

namespace restart_heap {
MUTEXES;
struct N {
  std::mutex mu;
  N* nx LP_GUARDED_BY(mu);
  int v LP_GUARDED_BY(mu);
};
auto f(N* h) {
// plan restart_heap::f [gate]: ++*c; lock gate of restart_heap::N::mu; claim h->mu; N* n = *c ? h->nx; claim n->mu; n->v += *c
  auto c = std::make_unique<int>(0);
  LP_TRANSACTION();
  ++*c;
  N* n = *c ? h->nx : h;
  n->v += *c;
}
}  // namespace restart_heap

namespace restart_heap_2 {
MUTEXES;
struct N {
  std::mutex mu;
  N* nx LP_GUARDED_BY(mu);
  int v LP_GUARDED_BY(mu);
};
auto f(N* h) {
// plan restart_heap_2::f [gate]: ++*c; lock gate of restart_heap_2::N::mu; claim h->mu; N* n = *c ? h->nx; claim n->mu; n->v += *c; unlock h->mu; unlock n->mu; unlock gate of restart_heap_2::N::mu; delete c
  int* c = new int(0);
  LP_TRANSACTION();
  ++*c;
  N* n = *c ? h->nx : h;
  n->v += *c;
  delete c;
}
}  // namespace restart_heap_2

namespace restart_leak {
MUTEXES;
struct N {
  std::mutex mu;
  N* nx LP_GUARDED_BY(mu);
  int v LP_GUARDED_BY(mu);
};
// plan restart_leak::f [restart]: lock h->mu; N* n = h->nx; try-lock n->mu; int* q = new int(c; n->v += *q; unlock h->mu; unlock n->mu; delete q
auto f(N* h, std::vector<int> c) {
  LP_TRANSACTION();
  int* q = new int(c.back());
  N* n = h->nx;
  n->v += *q;
  delete q;
}
}  // namespace restart_leak

namespace restart_leak_2 {
MUTEXES;
struct N {
  std::mutex mu;
  N* nx LP_GUARDED_BY(mu);
  int v LP_GUARDED_BY(mu);
};
// plan restart_leak_2::f [restart]: lock h->mu; N* n = h->nx; try-lock n->mu; std::ranges::swap(; n->v += c
auto f(N* h, int c, int d) {
  LP_TRANSACTION();
  std::ranges::swap(c, d);
  N* n = h->nx;
  n->v += c;
}
}  // namespace restart_leak_2

namespace shared_ptr_deleter {
MUTEXES;
int a LP_GUARDED_BY(m);
// plan shared_ptr_deleter::f: lock shared_ptr_deleter::m; std::shared_ptr<vo; lock shared_ptr_deleter::k; z++; unlock shared_ptr_deleter::k; }
auto f() {
  LP_TRANSACTION();
  std::shared_ptr<void> p(nullptr, [](void*) { a++; });
  z++;
}
}  // namespace shared_ptr_deleter

namespace splice_iterator {
MUTEXES;
std::list<int> l LP_GUARDED_BY(m);
// plan splice_iterator::f: std::list<int> o{1; auto it = o.begin(; lock splice_iterator::m; l.splice(l.end(),; lock splice_iterator::k; z++; unlock splice_iterator::k; *it = 3; }
auto f() {
  LP_TRANSACTION();
  std::list<int> o{1};
  auto it = o.begin();
  l.splice(l.end(), o);
  z++;
  *it = 3;
}
}  // namespace splice_iterator

namespace streambuf {
MUTEXES;
std::stringbuf a LP_GUARDED_BY(m);
// plan streambuf::f: lock streambuf::m; std::ostream o(&a); lock streambuf::k; z++; unlock streambuf::k; o << 1; unlock streambuf::m; }
auto f() {
  LP_TRANSACTION();
  std::ostream o(&a);
  z++;
  o << 1;
}
}  // namespace streambuf

namespace thread_local_pointer {
MUTEXES;
int a LP_GUARDED_BY(m);
thread_local int* tp;
// plan thread_local_pointer::f: lock thread_local_pointer::k; z++; lock thread_local_pointer::m; unlock thread_local_pointer::k; tp = &a; *tp = 1
auto f() {
  LP_TRANSACTION();
  tp = &a;  // expect: escaping-pointer
  z++;
  *tp = 1;
}
}  // namespace thread_local_pointer

namespace thread_local_pointer_2 {
MUTEXES;
int a LP_GUARDED_BY(m);
int ini() { return a++; }
thread_local int t = ini();
// plan thread_local_pointer_2::f: lock thread_local_pointer_2::m; lock thread_local_pointer_2::k; z = t
auto f() {
  LP_TRANSACTION();
  z = t;
}
}  // namespace thread_local_pointer_2

namespace thread_local_member {
MUTEXES;
int a LP_GUARDED_BY(m);
struct S {
  static thread_local int t;
};
thread_local int S::t = a++;
// plan thread_local_member::f: lock thread_local_member::m; z = s.t
auto f(S& s) {
  LP_TRANSACTION();
  z = s.t;
}
}  // namespace thread_local_member

namespace caught_array {
MUTEXES;
// plan caught_array::f: lock caught_array::k; z++
auto f() {
  LP_TRANSACTION();
  z++;
}
void g() {
  try {
    f();
  } catch (std::string (&)[2]) {
  }
}
}  // namespace caught_array

namespace throwing_hoisted {
MUTEXES;
int a LP_GUARDED_BY(m);
// plan throwing_hoisted::f: lock throwing_hoisted::k; z++; lock throwing_hoisted::m; a++; std::shared_ptr<in; z += *t; unlock throwing_hoisted::k; unlock throwing_hoisted::m; }
auto f(std::weak_ptr<int> w) {
  LP_TRANSACTION();
  z++;
  a++;
  std::shared_ptr<int> t(w);
  z += *t;  // expect: unannotated
}
}  // namespace throwing_hoisted

namespace throwing_hoisted_2 {
MUTEXES;
int a LP_GUARDED_BY(m);
// plan throwing_hoisted_2::f: lock throwing_hoisted_2::m; a++; lock throwing_hoisted_2::k; unlock throwing_hoisted_2::m; z++; auto t = std::stri; z += t.size(); unlock throwing_hoisted_2::k; }
auto f(std::string s) {
  LP_TRANSACTION();
  z++;
  a++;
  auto t = std::string(s, 5);
  z += t.size();
}
}  // namespace throwing_hoisted_2

namespace transform_fnptr {
MUTEXES;
std::string s LP_GUARDED_BY(m);
// plan transform_fnptr::f: lock transform_fnptr::m; std::transform(s.b; lock transform_fnptr::k; unlock transform_fnptr::m; z++
auto f() {
  LP_TRANSACTION();
  std::transform(s.begin(), s.end(), s.begin(), ::toupper);
  z++;
}
}  // namespace transform_fnptr

namespace transform_fnptr_2 {
MUTEXES;
std::vector<int> a LP_GUARDED_BY(m), b LP_GUARDED_BY(m);
bool odd(int x) { return x & 1; }
// plan transform_fnptr_2::f: lock transform_fnptr_2::m; std::copy_if(a.beg; lock transform_fnptr_2::k; unlock transform_fnptr_2::m; z++
auto f() {
  LP_TRANSACTION();
  std::copy_if(a.begin(), a.end(), std::back_inserter(b), odd);
  z++;
}
}  // namespace transform_fnptr_2

namespace trivial_copy {
MUTEXES;
struct S {
  pthread_mutex_t mu;
  int v LP_GUARDED_BY(mu);
};
// plan trivial_copy::f: lock s.mu; S c = s; lock trivial_copy::k; unlock s.mu; z = c.v
auto f(S& s) {
  LP_TRANSACTION();
  S c = s;
  z = c.v;
}
}  // namespace trivial_copy

namespace tuple_swap {
MUTEXES;
int a LP_GUARDED_BY(m), b LP_GUARDED_BY(m);
// plan tuple_swap::f: int x = 0, y = 0; auto u = std::tie(; lock tuple_swap::m; auto t = std::tie(; t.swap(u); lock tuple_swap::k; unlock tuple_swap::m; z++
auto f() {
  LP_TRANSACTION();
  int x = 0, y = 0;
  auto t = std::tie(a, b);
  auto u = std::tie(x, y);
  t.swap(u);
  z++;
}
}  // namespace tuple_swap

namespace union_hoisted {
MUTEXES;
struct R {
  std::shared_mutex mu;
  int v LP_GUARDED_BY(mu);
};
union X {
  R r;
  int i;
  X() {}
  ~X() {}
};
// plan union_hoisted::f: lock e.mu; lock x.r.mu; e.v++; unlock e.mu; if (t); x.r.v++
auto f(X& x, bool t, R& e) {
  LP_TRANSACTION();
  e.v++;
  if (t) x.r.v++;
}
}  // namespace union_hoisted

namespace union_pun {
MUTEXES;
int a LP_GUARDED_BY(m);
union V {
  int* p;
  long* q;
};
// plan union_pun::f: V v; lock union_pun::m; v.p = &a; *(int*)v.q = 1; lock union_pun::k; unlock union_pun::m; z++
auto f() {
  LP_TRANSACTION();
  V v;
  v.p = &a;
  z++;
  *(int*)v.q = 1;
}
}  // namespace union_pun

namespace union_reorder {
MUTEXES;
union V {
  int i;
  float f;
};
V a LP_GUARDED_BY(m);
// plan union_reorder::f: lock union_reorder::k; z++; lock union_reorder::m; a.i = 1; z += a.f
auto f() {
  LP_TRANSACTION();
  z++;
  a.i = 1;
  z += a.f;
}
}  // namespace union_reorder

namespace user_iterators {
MUTEXES;
std::vector<int> a LP_GUARDED_BY(m);
struct V {
  int* p;
  int* begin() { return p; }
  int* end() { return p + 4; }
};
// plan user_iterators::f: lock user_iterators::k; z++; lock user_iterators::m; unlock user_iterators::k; V v{a.data()}; std::ranges::sort(
auto f() {
  LP_TRANSACTION();
  V v{a.data()};
  z++;
  std::ranges::sort(v);
}
}  // namespace user_iterators

namespace user_iterators_2 {
MUTEXES;
int a LP_GUARDED_BY(m);
struct It {
  using value_type = int;
  using difference_type = long;
  using reference = int&;
  using pointer = int*;
  using iterator_category = std::forward_iterator_tag;
  int* p;
  int& operator*() const { return *p; }
  It& operator++() {
    ++p;
    return *this;
  }
  bool operator==(const It&) const = default;
};
// plan user_iterators_2::f: lock user_iterators_2::m; std::fill(It{&a},; lock user_iterators_2::k; unlock user_iterators_2::m; z++
auto f() {
  LP_TRANSACTION();
  std::fill(It{&a}, It{&a + 1}, 0);
  z++;
}
}  // namespace user_iterators_2

namespace view_of_lambda_reference {
MUTEXES;
std::vector<int> a LP_GUARDED_BY(m);
// plan view_of_lambda_reference::f: auto w = std::view; lock view_of_lambda_reference::k; z++; lock view_of_lambda_reference::m; unlock view_of_lambda_reference::k; for (int& x : w); for (int& x : w); x++; for (int& x : w)
auto f() {
  LP_TRANSACTION();
  auto w = std::views::iota(0, 3) | std::views::transform([](int i) -> int& { return a[i]; });
  z++;
  for (int& x : w) x++;
}
}  // namespace view_of_lambda_reference

namespace vla_replay {
MUTEXES;
struct R {
  std::shared_mutex mu;
  int v LP_GUARDED_BY(mu);
};
// plan vla_replay::f [gate]: int n = v.size(); int ix[n]; for (int i = 0; for (int i = 0; ix[i] = i; for (int i = 0; for (int i = 0; for (int i = 0; lock gate of vla_replay::R::mu; claim v[ix[i]].mu; v[ix[i]].v++; for (int i = 0
auto f(std::vector<R>& v) {
  LP_TRANSACTION();
  int n = v.size();
  int ix[n];
  for (int i = 0; i < n; i++) ix[i] = i;
  for (int i = 0; i < n; i++) v[ix[i]].v++;
}
}  // namespace vla_replay

namespace local_reference {
MUTEXES;
int a LP_GUARDED_BY(m);
// plan local_reference::f: lock local_reference::m; int& r = a; ++r; lock local_reference::k; z += r; unlock local_reference::k; return r
auto f() {
  LP_TRANSACTION();
  int& r = a;
  ++r;
  z += r;
  return r;
}
}  // namespace local_reference

namespace inline_then_fixed {
struct R {
  std::mutex mu;
  int v LP_GUARDED_BY(mu);
};
// plan inline_then_fixed::f [gate]: lock gate of inline_then_fixed::R::mu; claim p->mu; const int v = p ?; claim a.mu; unlock p->mu; return v + a.v
auto f(R& a, R* p) {
  LP_TRANSACTION();
  const int v = p ? p->v : 1;
  return v + a.v;
}
}  // namespace inline_then_fixed

namespace braced_list {
struct R {
  std::mutex mu;
  int v LP_GUARDED_BY(mu);
};
// plan braced_list::f: lock r->mu; for (R* r :; for (R* r :; r->v++; for (R* r :
auto f(R& a, R& b) {
  LP_TRANSACTION();
  for (R* r : {&a, &b}) r->v++;
}
}  // namespace braced_list
