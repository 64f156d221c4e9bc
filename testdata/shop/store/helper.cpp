#include <store/store.h>

void Note() {}
