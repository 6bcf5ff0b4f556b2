import type { HookCounters } from '../../contract/hooks/hook.js'
import { number } from '../format.js'
import { Badge } from './basics.js'

/** The cells under the headings Calls and Failed. */
export function CallCells({ counters: { calls, failures } }: { counters: HookCounters }) {
  return (
    <>
      <td class="num">{number(calls)}</td>
      <td class="num">
        {failures === 0 ? (
          '0'
        ) : (
          <Badge kind="failed" text={`${number(failures)} (${number((100 * failures) / calls)}%)`} />
        )}
      </td>
    </>
  )
}
