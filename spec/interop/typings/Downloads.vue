<script setup lang="ts">
import { ProgressFeed } from 'qhttp-ts/ui/vue';

const feed = new ProgressFeed(new MessageChannel().port1);
</script>

<template>
  <qhttp-progress :feed="feed" :labels="{ empty: 'Nichts' }" lang="de" class="wide" key="a" />

  <!-- @vue-expect-error There is no such attribute. -->
  <qhttp-progress :fead="feed" />
  <!-- @vue-expect-error A feed is no text. -->
  <qhttp-progress feed="downloads" />
  <!-- @vue-expect-error There is no such label. -->
  <qhttp-progress :labels="{ emtpy: 'Nichts' }" />
</template>
